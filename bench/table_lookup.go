package main

import (
	"context"
	"fmt"
	"log"
	"math/rand/v2"
	"net"
	"net/http"
	"strings"
	"sync/atomic"
	"time"

	"github.com/semantic-pir/sempir/catalog"
	"github.com/semantic-pir/sempir/pirhttp"
	"github.com/semantic-pir/sempir/table"
)

// A meter is a pair of servers that count the bytes on their connections, headers
// included, and can hold each request back.
type meter struct {
	urls               []string
	servers            []*http.Server
	received, sent     atomic.Int64
	delay              atomic.Int64 // a time.Duration
	answered, lastWait atomic.Int64 // when the first server's last answer ended, and the pause before its query
}

func startMeter(c *catalog.Catalog) *meter {
	m, start := new(meter), time.Now()
	for i := range 2 {
		handler, listener := must(pirhttp.NewHandler(c, nil)), must(net.Listen("tcp", "127.0.0.1:0"))
		server := pirhttp.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if i == 0 {
				m.lastWait.Store(int64(time.Since(start)) - m.answered.Load())
				defer func() { m.answered.Store(int64(time.Since(start))) }()
			}
			time.Sleep(time.Duration(m.delay.Load()))
			handler.ServeHTTP(w, r)
		}))
		go server.Serve(meteredListener{listener, m})
		m.servers, m.urls = append(m.servers, server), append(m.urls, "http://"+listener.Addr().String())
	}
	return m
}

func (m *meter) stop() {
	for _, server := range m.servers {
		server.Close()
	}
}

// traffic returns the bytes that a client moves up and down.
func (m *meter) traffic(client func()) (up, down int64) {
	up, down = m.received.Load(), m.sent.Load()
	client()
	time.Sleep(20 * time.Millisecond) // for the last write to be counted
	return m.received.Load() - up, m.sent.Load() - down
}

type meteredListener struct {
	net.Listener
	meter *meter
}

func (l meteredListener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	if err != nil {
		return nil, err
	}
	return meteredConn{conn, l.meter}, nil
}

type meteredConn struct {
	net.Conn
	meter *meter
}

func (c meteredConn) Read(p []byte) (int, error) {
	n, err := c.Conn.Read(p)
	c.meter.received.Add(int64(n))
	return n, err
}

func (c meteredConn) Write(p []byte) (int, error) {
	n, err := c.Conn.Write(p)
	c.meter.sent.Add(int64(n))
	return n, err
}

// tableLookups measures whole lookups through HTTP.
func tableLookups() {
	heading("table", "first contact, bytes up", "down", "lookup, bytes up", "down", "lookup, ms", "at a delay of 50 ms: 100 lookups, ms", "100 keys at once", "ratio")
	ctx := context.Background()
	for _, set := range recordSets() {
		var keys []string
		for key := range set.records {
			if keys = append(keys, key); len(keys) == 100 {
				break
			}
		}
		m := startMeter(set.load())
		var client *pirhttp.Client
		lookup := func(keys ...string) {
			found := must(table.LookupAll(ctx, client, keys))
			for _, key := range keys {
				if len(found[key]) == 0 {
					log.Fatalf("%q was not found", key)
				}
			}
		}
		firstUp, firstDown := m.traffic(func() { client = must(pirhttp.Connect(ctx, m.urls, nil)) })
		up, down := m.traffic(func() { lookup(keys[0]) })
		one := race(timed(2, func() { lookup(keys[0]) }))[0]

		m.delay.Store(int64(50 * time.Millisecond))
		singly := milliseconds(func() {
			for _, key := range keys {
				lookup(key)
			}
		})
		atOnce := race(timed(2, func() { lookup(keys...) }))[0]
		row("%s | %d | %d | %d | %d | %.1f | %.0f | %.0f | %.3f", set.label, firstUp, firstDown, up, down, one, singly, atOnce, atOnce/singly)
		m.stop()
	}
}

// tablePauses shows what a server can time, for the keys that differ most in the
// client's work: the pause between two lookups of the same key.
func tablePauses() {
	heading("key", "pause between two lookups, µs")
	long := strings.Repeat("k", 4*kiB)
	m := startMeter(recordSet{records: func(yield func(key, value string) bool) {
		for i := 0; i < 100_000 && yield(fmt.Sprint(i), "value"); i++ {
		}
		for i := 0; i < 4000 && yield("m", "v"); i++ {
		}
		yield(long, "value")
	}}.load())
	defer m.stop()
	client := must(pirhttp.Connect(context.Background(), m.urls, nil))
	labels := []string{"absent", "present", "with 4,000 values", "of 4 KiB"}
	pauses := make([][]int64, len(labels))
	for range 20 * *rounds {
		for _, i := range rand.Perm(len(labels)) {
			key := []string{"absent", "7", "m", long}[i]
			must(table.Lookup(context.Background(), client, key))
			must(table.Lookup(context.Background(), client, key))
			pauses[i] = append(pauses[i], m.lastWait.Load())
		}
	}
	for i, label := range labels {
		row("%s | %d", label, median(pauses[i])/1000)
	}
}
