package table_test

import (
	"context"
	"fmt"
	"log"
	"maps"
	"net/http/httptest"

	"github.com/semantic-pir/sempir/catalog"
	"github.com/semantic-pir/sempir/pirhttp"
	"github.com/semantic-pir/sempir/table"
)

// A private block list: a client checks the addresses that it is about to visit,
// and neither server learns them, or whether they are listed.
func Example_blockList() {
	ctx := context.Background()
	blocked := map[string]string{
		"https://bank-login.test/": "phishing",
		"https://site.test/a.exe":  "malware",
	}
	var urls []string
	for range 2 { // in real use, each is run by someone else
		files, err := table.Build(maps.All(blocked), nil) // the same in any order
		if err != nil {
			log.Fatal(err)
		}
		loaded, err := catalog.Load(ctx, files, nil)
		if err != nil {
			log.Fatal(err)
		}
		handler, err := pirhttp.NewHandler(loaded, nil)
		if err != nil {
			log.Fatal(err)
		}
		server := httptest.NewServer(handler)
		defer server.Close()
		urls = append(urls, server.URL)
	}

	client, err := pirhttp.Connect(ctx, urls, nil)
	if err != nil {
		log.Fatal(err)
	}
	for _, address := range []string{"https://bank-login.test/", "https://bank.test/"} {
		reasons, err := table.Lookup(ctx, client, address)
		if err != nil {
			log.Fatal(err) // which does not mean that the address is safe
		}
		fmt.Println(address, reasons)
	}

	// The links of a whole page go together. Those that are not listed are left out.
	listed, err := table.LookupAll(ctx, client, []string{"https://site.test/", "https://site.test/a.exe"})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(listed)
	// Output:
	// https://bank-login.test/ [phishing]
	// https://bank.test/ []
	// map[https://site.test/a.exe:[malware]]
}
