package main

import (
	"context"
	"io"
	"net/http"
	"strings"
	"sync/atomic"
	"time"

	"github.com/semantic-pir/sempir/catalog"
	"github.com/semantic-pir/sempir/pirhttp"
)

// manyFiles fetches the folder net/http of Go's src, from servers that wait before each reply.
func manyFiles() {
	ctx := context.Background()
	c := must(catalog.Load(ctx, goFolder("src"), nil))
	var names []string
	for _, f := range c.Manifest().Files() {
		if strings.HasPrefix(f.Name, "net/http/") {
			names = append(names, f.Name)
		}
	}
	var requests atomic.Int64
	urls, stop := startServers(c, func(server int, h http.Handler) http.Handler {
		return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			requests.Add(int64(server))
			time.Sleep(50 * time.Millisecond)
			h.ServeHTTP(w, r)
		})
	})
	defer stop()

	heading("at a delay of 50 ms", "files", "requests to each server", "download, MB", "ms", "time / one by one")
	var oneByOne float64
	for _, way := range []struct {
		label   string
		options pirhttp.ClientOptions
		atOnce  int
	}{
		{"one by one, 4 classes", pirhttp.ClientOptions{Classes: 4}, 1},
		{"`FetchAll`, 4 classes", pirhttp.ClientOptions{Classes: 4}, len(names)},
		{"`FetchAll`, as a bundle", pirhttp.ClientOptions{Bundle: true}, len(names)},
	} {
		var download int64
		way.options.Progress = func(done, total int64) {
			if done == total {
				download += total
			}
		}
		client := must(pirhttp.Connect(ctx, urls, &way.options))
		fetch := timed(2, func() {
			requests.Store(0)
			download = 0
			for start := 0; start < len(names); start += way.atOnce {
				check(client.FetchAll(ctx, names[start:start+way.atOnce], func(_ string, content io.WriterTo) error {
					_, err := content.WriteTo(io.Discard)
					return err
				}))
			}
		})
		var ms float64
		if way.atOnce == 1 { // nearly all of this is waiting, so one round is enough
			ms = fetch.time()
			oneByOne = ms
		} else {
			ms = race(fetch)[0]
		}
		row("%s | %d | %d | %.1f | %.0f | %.3f", way.label, len(names), requests.Load(), float64(download)/1e6, ms, ms/oneByOne)
	}
}
