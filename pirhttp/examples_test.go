package pirhttp_test

import (
	"context"
	"fmt"
	"log"
	"net/http"
	"net/http/httptest"
	"os"
	"testing/fstest"
	"time"

	"github.com/semantic-pir/sempir/catalog"
	"github.com/semantic-pir/sempir/pirhttp"
)

// Two servers on loopback, and a client that fetches a file from them.
func ExampleConnect() {
	ctx := context.Background()
	files, err := catalog.Load(ctx, fstest.MapFS{
		"books/atlas.txt":  {Data: []byte("maps of every coast")},
		"books/primer.txt": {Data: []byte("A is for apple")},
	}, nil)
	if err != nil {
		log.Fatal(err)
	}
	var urls []string
	for range 2 { // in real use, each is run by someone else
		handler, err := pirhttp.NewHandler(files, nil)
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
	content, err := client.Fetch(ctx, "books/primer.txt")
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%s\n", content)
	// Output: A is for apple
}

// A handler under a prefix of a larger server, which sets the time-outs that a
// handler cannot.
func ExampleNewHandler() {
	files, err := catalog.Load(context.Background(), fstest.MapFS{"a.txt": {Data: []byte("hello")}}, nil)
	if err != nil {
		log.Fatal(err)
	}
	handler, err := pirhttp.NewHandler(files, &pirhttp.HandlerOptions{Operator: "example.org"})
	if err != nil {
		log.Fatal(err)
	}
	mux := http.NewServeMux()
	mux.Handle("/pir/", handler)
	server := &http.Server{Handler: mux, ReadHeaderTimeout: 10 * time.Second, IdleTimeout: 2 * time.Minute}

	// A real program calls server.ListenAndServeTLS here.
	reply := httptest.NewRecorder()
	server.Handler.ServeHTTP(reply, httptest.NewRequest("GET", "/pir/v1/health", nil))
	reply.Body.WriteTo(os.Stdout)
	// Output: ok
}
