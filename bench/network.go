package main

import (
	"context"
	"fmt"
	"net/http"
	"net/http/httptest"
	"sync"
	"testing/fstest"

	"github.com/semantic-pir/sempir/catalog"
	"github.com/semantic-pir/sempir/pirhttp"
)

// withServers runs f with a client of two servers on loopback, which share this
// process and its cores.
func withServers(messages [][]byte, f func(fetch func())) {
	ctx, files := context.Background(), fstest.MapFS{}
	for i, message := range messages {
		files[fmt.Sprint(i)] = &fstest.MapFile{Data: message}
	}
	loaded := must(catalog.Load(ctx, files, nil))
	var urls []string
	for range 2 {
		server := httptest.NewServer(must(pirhttp.NewHandler(loaded, nil)))
		defer server.Close()
		urls = append(urls, server.URL)
	}
	pooled := &http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: 64}}
	client := must(pirhttp.Connect(ctx, urls, &pirhttp.ClientOptions{HTTPClient: pooled}))
	f(func() { must(client.Fetch(ctx, "0")) })
}

func network() {
	heading("measure", "result")
	withServers(evenMessages(giB, 32*kiB), func(fetch func()) {
		const clients, each = 64, 3
		fetchRepeatedly := func() {
			for range each {
				fetch()
			}
		}
		t := race(timed(2, fetchRepeatedly), timed(2, func() {
			var all sync.WaitGroup
			for range clients {
				all.Go(fetchRepeatedly)
			}
			all.Wait()
		}))
		one, many := 1000*each/t[0], 1000*each*clients/t[1]
		row("retrievals per second, 1 GiB of 32 KiB files | %.1f for one client, %.1f for %d: %.1f×", one, many, clients, many/one)
	})
	const size = 256 * miB
	withServers(evenMessages(2*size, size), func(fetch func()) {
		bytes, _ := allocated(fetch)
		const download = size + size/2
		row("allocated by client and servers for a file of 256 MiB, beyond the download and the file | %.1f MiB", float64(bytes-download-size)/miB)
	})
}
