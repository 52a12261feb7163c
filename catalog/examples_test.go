package catalog_test

import (
	"context"
	"fmt"
	"log"
	"os"
	"path/filepath"
	"strings"
	"testing/fstest"

	"github.com/semantic-pir/sempir"
	"github.com/semantic-pir/sempir/catalog"
)

// A file is fetched by name and verified. For a real folder, pass os.DirFS.
func Example() {
	files, err := catalog.Load(context.Background(), fstest.MapFS{
		"notes/monday.txt": {Data: []byte("water the ferns")},
		"shopping.txt":     {Data: []byte("figs")},
	}, nil)
	if err != nil {
		log.Fatal(err)
	}

	manifest := files.Manifest() // all that the client knows
	want, err := manifest.Lookup("shopping.txt")
	if err != nil {
		log.Fatal(err)
	}
	scheme, _ := sempir.NewStriped(2, manifest.Lengths())
	queries, secret, _ := scheme.Query(want)
	answers := make([][]byte, len(queries))
	for server, query := range queries {
		answers[server], _ = scheme.Answer(files.Database(), query)
	}
	content, err := manifest.Decode(scheme, want, secret, answers)
	fmt.Println(string(content), err)
	// Output: figs <nil>
}

func ExampleLoad() {
	files, err := catalog.Load(context.Background(), fstest.MapFS{
		"index.html": {Data: []byte("<p>hello</p>")},
		".env":       {Data: []byte("TOKEN=1234")},
	}, nil)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(files.Manifest().Lengths(), files.Skipped())
	// Output: [12] [{.env dot-file}]
}

func ExampleReadManifest() {
	manifest, err := catalog.ReadManifest(strings.NewReader(`{"version": 1, "files": [
		{"name": "a.txt", "length": 5, "sha256": "2cf24dba5fb0a30e26e83b2ac5b9e29e1b161e5c1fa7425e73043362938b9824"}
	]}`))
	if err != nil {
		log.Fatal(err)
	}
	for _, file := range manifest.Files() {
		fmt.Println(file.Name, file.Length)
	}
	// Output: a.txt 5
}

// A pack is written once, and opens at once however large it is.
func ExampleWritePack() {
	dir, err := os.MkdirTemp("", "example")
	if err != nil {
		log.Fatal(err)
	}
	defer os.RemoveAll(dir)
	path := filepath.Join(dir, "files.pack")

	folder := fstest.MapFS{"a.txt": {Data: []byte("hello")}, "a.txt~": {Data: []byte("hallo")}}
	_, skipped, err := catalog.WritePack(context.Background(), path, folder, &catalog.Options{Exclude: []string{"*~"}})
	if err != nil {
		log.Fatal(err)
	}
	if _, err := catalog.VerifyPack(context.Background(), path, nil); err != nil {
		log.Fatal(err)
	}
	files, err := catalog.OpenPack(path)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(files.Manifest().Lengths(), skipped, files.Check())
	// Output: [5] [{a.txt~ excluded}] <nil>
}
