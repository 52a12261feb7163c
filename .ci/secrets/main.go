// Command secrets shows that one release decodes what another has asked for. CI builds
// it against both, and pipes "secrets export" of one into "secrets import" of the other.
package main

import (
	"bytes"
	"encoding/gob"
	"fmt"
	"log"
	"os"

	"github.com/semantic-pir/sempir"
)

type retrieval struct {
	Queries []sempir.Query
	Secret  []byte
}

func main() {
	if len(os.Args) != 2 || os.Args[1] != "export" && os.Args[1] != "import" {
		log.Fatal("usage: secrets export | secrets import")
	}
	var messages [][]byte
	for i := range 300 {
		messages = append(messages, bytes.Repeat(fmt.Append(nil, i, ","), i*i%401))
	}
	many, few := must(sempir.NewDatabase(messages)), must(sempir.NewDatabase(messages[:4]))
	out, in, decoded := gob.NewEncoder(os.Stdout), gob.NewDecoder(os.Stdin), 0
	for _, n := range []int{2, 3, 5, 16} {
		schemes := []sempir.Scheme{must(sempir.NewScheme2(n, many.Lengths())), must(sempir.NewStriped(n, many.Lengths()))}
		for _, t := range []int{1, n / 2, n - 1} {
			schemes = append(schemes, must(sempir.NewThreshold(n, t, many.Lengths())))
		}
		for _, base := range schemes {
			schemes = append(schemes, must(sempir.NewClassed(base, []int64{100, 700})))
		}
		for i, scheme := range append(schemes, must(sempir.NewScheme1(n, few.Lengths()))) {
			db := many
			if i == len(schemes) {
				db = few
			}
			for _, want := range []int{0, 3, len(db.Lengths()) - 2} {
				if os.Args[1] == "export" {
					queries, secret, err := scheme.Query(want)
					check(err)
					check(out.Encode(retrieval{queries, must(secret.Export())}))
					continue
				}
				var r retrieval
				check(in.Decode(&r))
				var answers [][]byte
				for _, q := range r.Queries {
					answers = append(answers, must(scheme.Answer(db, q)))
				}
				if !bytes.Equal(must(scheme.Decode(must(sempir.ImportSecret(scheme, r.Secret)), answers)), messages[want]) {
					log.Fatalf("%T on %d servers gives a wrong message %d", scheme, n, want)
				}
				decoded++
			}
		}
	}
	if decoded > 0 {
		fmt.Println(decoded, "secrets decoded")
	}
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

func must[T any](v T, err error) T {
	check(err)
	return v
}
