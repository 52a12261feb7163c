//go:build js

// Command wrapped fetches a file from the servers that its arguments name, through a
// transport of its own that wraps Go's.
package main

import (
	"context"
	"fmt"
	"net/http"
	"os"
	"syscall/js"

	"github.com/semantic-pir/sempir/pirhttp"
)

type wrapper struct{ http.RoundTripper }

func main() {
	options := &pirhttp.ClientOptions{HTTPClient: &http.Client{Transport: wrapper{http.DefaultTransport}}}
	client, err := pirhttp.Connect(context.Background(), os.Args[1:], options)
	if err == nil {
		_, err = client.Fetch(context.Background(), "long.bin")
	}
	js.Global().Set("outcome", fmt.Sprint(err))
}
