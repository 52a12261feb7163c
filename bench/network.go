package main

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"runtime/debug"
	"slices"
	"sync"

	"github.com/semantic-pir/sempir"
	"github.com/semantic-pir/sempir/catalog"
	"github.com/semantic-pir/sempir/pirhttp"
)

// startServers returns the URLs of two servers on loopback, which share this
// process and its cores. wrap may put something in front of each.
func startServers(c *catalog.Catalog, wrap func(server int, h http.Handler) http.Handler) (urls []string, stop func()) {
	var servers []*httptest.Server
	for i := range 2 {
		var h http.Handler = must(pirhttp.NewHandler(c, nil))
		if wrap != nil {
			h = wrap(i, h)
		}
		server := httptest.NewUnstartedServer(nil)
		server.Config = pirhttp.NewServer(h)
		server.Start()
		servers, urls = append(servers, server), append(urls, server.URL)
	}
	return urls, func() { servers[0].Close(); servers[1].Close() }
}

const clients, each = 64, 3

// plainReplies returns how often a second net/http can send one answer that it has ready.
func plainReplies(c *catalog.Catalog, q sempir.Query) float64 {
	answer := must(c.Database().AnswerBatch(context.Background(), []sempir.Query{q}))[0]
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		io.Copy(io.Discard, r.Body)
		w.Write(answer)
	}))
	defer server.Close()
	return 1000 * each * clients / race(together(clients, func() { askOneServer(server.URL, c.Manifest(), q) }))[0]
}

// network compares 64 clients with one, for a server alone and for whole retrievals.
func network() {
	heading("files", "answers a second, 1 client", "64 clients", "gain", "share of the gain on even files", "retrievals a second, 1 client", "64 clients", "gain", "share", "replies of that size a second, with nothing to compute")
	// A real client has a small heap, and so reuses its memory soon. This one's holds a GiB of messages.
	defer debug.SetGCPercent(debug.SetGCPercent(10))
	src, _ := goFiles("src")
	even := evenMessages(giB, 32*kiB)
	var evenGains [2]float64
	for _, files := range []struct {
		label    string
		messages [][]byte
	}{
		{"1 GiB of 32 KiB", even},
		{"the same and two of 3 MiB", slices.Concat(even, evenMessages(6*miB, 3*miB))},
		{"8 copies of `src`", slices.Repeat(src, 8)},
	} {
		c := load(files.messages)
		urls, stop := startServers(c, nil)
		client, w := must(pirhttp.Connect(context.Background(), urls, nil)), workloadOf("Striped", 2, c.Database())
		cells := files.label
		for i, job := range []func(){
			func() { askOneServer(urls[0], c.Manifest(), w.query()) },
			func() { must(client.Fetch(context.Background(), nameOf(0))) },
		} {
			t := race(together(1, job), together(clients, job))
			one, many := 1000*each/t[0], 1000*each*clients/t[1]
			if evenGains[i] == 0 {
				evenGains[i] = many / one
			}
			cells += fmt.Sprintf(" | %.0f | %.0f | %.1f× | %.0f%%", one, many, many/one, 100*many/one/evenGains[i])
		}
		row("%s | %.0f", cells, plainReplies(c, w.query()))
		stop()
	}
}

func together(clients int, job func()) contender {
	return timed(2, func() {
		var all sync.WaitGroup
		for range clients {
			all.Go(func() {
				for range each {
					job()
				}
			})
		}
		all.Wait()
	})
}

var pooled = &http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: 64}}

// askOneServer throws the answer away, so that the server has most of the cores.
func askOneServer(url string, m *catalog.Manifest, query []byte) {
	request := must(http.NewRequest(http.MethodPost, url+"/v1/answer", bytes.NewReader(query)))
	request.Header.Set("Sempir-Manifest", m.Digest().String())
	reply := must(pooled.Do(request))
	defer reply.Body.Close()
	if reply.StatusCode != http.StatusOK {
		log.Fatal(reply.Status)
	}
	buffer := readBuffers.Get().(*[256 * kiB]byte)
	defer readBuffers.Put(buffer)
	must(io.CopyBuffer(struct{ io.Writer }{io.Discard}, reply.Body, buffer[:]))
}

var readBuffers = sync.Pool{New: func() any { return new([256 * kiB]byte) }}
