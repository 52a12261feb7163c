package main

import (
	"context"
	"crypto/sha256"
	"errors"
	"io"
	"log"
	"math"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/semantic-pir/sempir"
	"github.com/semantic-pir/sempir/catalog"
	"github.com/semantic-pir/sempir/pirhttp"
)

// A spy is a server that notes when answers end, and when anything else happens.
type spy struct {
	mu                       sync.Mutex
	asked, answered, hangUps []time.Time
	lying                    atomic.Bool
}

func (s *spy) note(events *[]time.Time) {
	s.mu.Lock()
	defer s.mu.Unlock()
	*events = append(*events, time.Now())
}

type flippingWriter struct{ http.ResponseWriter }

func (w flippingWriter) Write(p []byte) (int, error) {
	damaged := slices.Clone(p)
	damaged[len(p)/2] ^= 1
	return w.ResponseWriter.Write(damaged)
}

func (s *spy) serve(c *catalog.Catalog) (url string, stop func() error) {
	handler, listener := must(pirhttp.NewHandler(c, nil)), must(net.Listen("tcp", "127.0.0.1:0"))
	server := pirhttp.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Method == http.MethodPost {
			s.note(&s.asked)
			defer s.note(&s.answered)
			if s.lying.Load() {
				w = flippingWriter{w}
			}
		}
		handler.ServeHTTP(w, r)
	}))
	server.ConnState = func(_ net.Conn, state http.ConnState) {
		if state == http.StateClosed {
			s.note(&s.hangUps)
		}
	}
	go server.Serve(listener)
	return "http://" + listener.Addr().String(), server.Close
}

// watch returns the milliseconds from the end of the first answer to the next
// query, or to the last hang-up if there is none.
func (s *spy) watch(client func()) float64 {
	s.mu.Lock()
	s.asked, s.answered, s.hangUps = nil, nil, nil
	s.mu.Unlock()
	client()
	time.Sleep(20 * time.Millisecond) // for the last events to be noted
	s.mu.Lock()
	defer s.mu.Unlock()
	next := s.hangUps[len(s.hangUps)-1]
	if len(s.asked) > 1 {
		next = s.asked[1]
	}
	return next.Sub(s.answered[0]).Seconds() * 1000
}

// medianPauses watches a client that wants file 0 or file 1, in changing order.
func (s *spy) medianPauses(rounds int, client func(name string)) (first, second float64) {
	var pauses [2][]float64
	for round := range rounds {
		for _, file := range []int{round % 2, 1 - round%2} {
			pauses[file] = append(pauses[file], s.watch(func() { client(nameOf(file)) }))
		}
	}
	return median(pauses[0]), median(pauses[1])
}

// timing shows what a server can time, when a tiny file is wanted and a long one.
func timing() {
	ctx, long := context.Background(), randomGiB()[:24*miB]
	c, s := load(slices.Concat([][]byte{long}, evenMessages(800, 100))), new(spy)
	watching, stopFirst := s.serve(c)
	other, stopOther := new(spy).serve(c)
	defer stopFirst()
	defer stopOther()
	dir := must(os.MkdirTemp("", "sempir-bench"))
	defer os.RemoveAll(dir)
	command, saved := buildCommand(dir), filepath.Join(dir, "saved")
	client := must(pirhttp.Connect(ctx, []string{watching, other}, nil))

	expect := func(err error) {
		if errors.Is(err, sempir.ErrCorruptAnswer) != s.lying.Load() || err != nil && !s.lying.Load() {
			log.Fatalf("a retrieval ended with %v", err)
		}
	}
	fetch := func(name string) {
		_, err := client.Fetch(ctx, name)
		expect(err)
	}
	fetchTo := func(name string) { expect(client.FetchTo(ctx, io.Discard, name)) }
	get := func(names ...string) {
		check(os.RemoveAll(saved))
		check(exec.Command(command, append([]string{"get", "--no-cache", "--server", watching, "--server", other, "--dir", saved}, names...)...).Run())
	}
	hashing := race(timed(1, func() { sha256.Sum256(long) }))[0]
	heading("pause", "tiny file, ms", "24 MiB file", "difference / one SHA-256 of it")
	for _, c := range []struct {
		label string
		lying bool
		run   func(name string)
	}{
		{"between two `Fetch` calls", false, func(name string) { fetch(name); fetch(nameOf(2)) }},
		{"the same, when the check fails", true, func(name string) { fetch(name); fetch(nameOf(2)) }},
		{"between two `FetchTo` calls", false, func(name string) { fetchTo(name); fetchTo(nameOf(2)) }},
		{"the same, when the check fails", true, func(name string) { fetchTo(name); fetchTo(nameOf(2)) }},
		{"until the hang-up after one `Fetch`", false, fetch},
		{"until the hang-up after `get X`", false, func(name string) { get(name) }},
	} {
		s.lying.Store(c.lying)
		long, tiny := s.medianPauses(4**rounds, c.run)
		row("%s | %.1f | %.1f | %.2f", c.label, tiny, long, math.Abs(long-tiny)/hashing)
	}
}

// timingOfStripes does the same for files that are decoded in thousands of stripes.
func timingOfStripes() {
	ctx, messages := context.Background(), [][]byte{randomGiB()[:10]}
	for i := range 12 {
		messages = append(messages, randomGiB()[:(12-i)*32*kiB])
	}
	c, s := load(messages), new(spy)
	var urls []string
	for _, server := range []*spy{s, new(spy), new(spy), new(spy)} {
		url, stop := server.serve(c)
		defer stop()
		urls = append(urls, url)
	}
	client := must(pirhttp.Connect(ctx, urls, nil))
	tiny, long := s.medianPauses(20**rounds, func(name string) {
		for _, name := range []string{name, nameOf(5)} {
			check(client.FetchAll(ctx, []string{name}, func(string, io.WriterTo) error { return nil }))
		}
	})
	heading("pause", "tiny file, ms", "384 KiB file")
	row("between two `FetchAll` calls, on 12 files of 32 to 384 KiB at N = 4 | %.2f | %.2f", tiny, long)
}

// buildCommand builds the checkout's sempir in dir.
func buildCommand(dir string) string {
	path := filepath.Join(must(filepath.Abs(dir)), "sempir")
	build := exec.Command("go", "-C", "..", "build", "-o", path, "./cmd/sempir")
	build.Stderr = os.Stderr
	check(build.Run())
	return path
}
