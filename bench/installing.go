package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/semantic-pir/sempir/catalog"
	"github.com/semantic-pir/sempir/pirhttp"
)

// sampleInstalls takes installs in a seeded order, until their packages would
// outgrow so many bytes. It returns the packages, and the names in each install.
func sampleInstalls(bytes int64) (packages *archive, sample [][]string) {
	lengths, sets := readInstalls(*installs)
	packages, names := newEmptyArchive(), map[int]string{}
	for _, i := range rand.New(rand.NewPCG(1, 2)).Perm(len(sets)) {
		missing := slices.DeleteFunc(slices.Clone(sets[i]), func(file int) bool { return names[file] != "" })
		if bytes -= sizeOf(missing, lengths); bytes < 0 {
			break
		}
		for _, file := range missing {
			names[file] = packages.add(lengths[file])
		}
		var install []string
		for _, file := range sets[i] {
			install = append(install, names[file])
		}
		sample = append(sample, install)
	}
	return packages, sample
}

// install serves the packages of real installs from two processes, and fetches
// them one install at a time, and then 64 at once.
func install(options pirhttp.ClientOptions) {
	if *installGB == 0 || *installs == "" || *scratch == "" {
		fmt.Println("\nThis needs -install-gb, -installs and -scratch.")
		return
	}
	const inTurn = 31
	ctx, path := context.Background(), filepath.Join(*scratch, fmt.Sprintf("installs-%d.pack", *installGB))
	packages, sample := sampleInstalls(*installGB * 1e9)
	if _, err := os.Stat(path); errors.Is(err, fs.ErrNotExist) {
		_, _, err := catalog.WritePack(ctx, path, packages, nil)
		check(err)
	}
	pack := must(os.Open(path))
	defer pack.Close()
	size := must(io.Copy(io.Discard, pack)) // into the page cache
	command := buildCommand(*scratch)
	var urls []string
	for range 2 {
		server := startProcess(command, path)
		defer server.Process.Kill()
		urls = append(urls, server.url)
	}

	var downloaded atomic.Int64
	fetch := func(install []string) (seconds float64) {
		options, last := options, int64(0)
		options.Progress = func(done, _ int64) { last = done }
		client := must(pirhttp.Connect(ctx, urls, &options))
		defer func() { downloaded.Add(last) }()
		return milliseconds(func() {
			check(client.FetchAll(ctx, install, func(_ string, content io.WriterTo) error {
				_, err := content.WriteTo(io.Discard)
				return err
			}))
		}) / 1000
	}
	var latencies []float64
	for _, install := range sample[:min(inTurn, len(sample))] {
		latencies = append(latencies, fetch(install))
	}
	slices.Sort(latencies)

	downloaded.Store(0)
	together := sample[:min(fullBatch, len(sample))]
	seconds := milliseconds(func() {
		var clients sync.WaitGroup
		for _, install := range together {
			clients.Go(func() { fetch(install) })
		}
		clients.Wait()
	}) / 1000

	heading("pack", "median install alone, s", "ninth of ten", "installs a second, 64 at once", "their mean download")
	row("%s: the %d packages of %d installs | %.2f | %.2f | %.2f | %s", inBytes(float64(size)), len(packages.lengths), len(sample),
		median(latencies), latencies[len(latencies)*9/10], float64(len(together))/seconds, inBytes(float64(downloaded.Load())/float64(len(together))))
}
