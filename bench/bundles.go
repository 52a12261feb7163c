package main

import (
	"context"
	cryptorand "crypto/rand"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/semantic-pir/sempir"
	"github.com/semantic-pir/sempir/catalog"
	pages "github.com/semantic-pir/sempir/internal/memory"
	"github.com/semantic-pir/sempir/internal/slots"
)

// A bundleScheme draws idle bundles of one room, which a server cannot tell from
// any others. It lets a workload time their answers.
type bundleScheme struct {
	scheme
	bundle *sempir.Bundle
	room   int64
}

func (s bundleScheme) Query(int) ([]sempir.Query, *sempir.Secret, error) {
	return s.bundle.Query(nil, s.room)
}

// bundleCatalogues yields the files on which bundles are timed, longest first.
func bundleCatalogues(yield func(label string, messages [][]byte) bool) {
	src, _ := goFiles("src")
	if !yield("8 copies of `src`", longestFirst(slices.Repeat(src, 8))) || *sizes == "" {
		return
	}
	lengths := readSizes(*sizes)
	rand.New(rand.NewPCG(1, 2)).Shuffle(len(lengths), func(i, j int) { lengths[i], lengths[j] = lengths[j], lengths[i] })
	var messages [][]byte
	for left := int64(giB); left > 0; lengths = lengths[1:] {
		messages, left = append(messages, randomGiB()[:min(lengths[0], left)]), left-lengths[0]
	}
	yield(fmt.Sprintf("1 GiB in %d of Debian's sizes", len(messages)), longestFirst(messages))
}

func bundlesOf(db *sempir.Database, room int64) *workload {
	return &workload{scheme: bundleScheme{bundle: must(sempir.NewBundle(2, 1, db.Lengths())), room: room}, db: db}
}

// bundleAnswers compares one answer with Striped's, and with merely reading its blocks.
func bundleAnswers() {
	heading("files", "block", "room", "one answer, ms", "time / Striped's", "read-only / Striped's")
	for label, messages := range bundleCatalogues {
		block := must(pages.Allocate(giB, 0)) // on huge pages, as in a catalogue
		rest := block.Bytes
		for i, message := range messages {
			messages[i], rest = rest[:copy(rest, message)], rest[len(message):]
		}
		striped := newWorkload("Striped", 2, messages)
		ladder := must(slots.NewLadder(striped.db.Lengths()))
		for _, room := range []int64{0, 6 * miB, 48 * miB} {
			w, grid := bundlesOf(striped.db, room), ladder.RoundUp(room)
			picked := pickedBlocks(w.query(), grid, ladder.NewIndex(messages, striped.db.Lengths()))
			t := race(striped.parts(1, 1), w.parts(1, 1), timed(1, func() { readOnly(picked, 1) }))
			row("%s | %s | %s | %.0f | %.2f | %.2f", label, sizeName(int(ladder.BlockSize)), sizeName(int(grid.Room())), t[1], t[1]/t[0], t[2]/t[0])
		}
		block.Free()
	}
}

// pickedBlocks lists what a query to one of two servers selects, slot by slot.
func pickedBlocks(q sempir.Query, grid slots.Grid, index *slots.Index) (blocks [][]byte) {
	for i := range grid.Slots() * grid.Rows() {
		if q[slots.HeaderSize+i/8]>>(i%8)&1 == 1 {
			blocks = append(blocks, index.Bytes(grid.Block(i/grid.Rows(), i%grid.Rows())))
		}
	}
	return blocks
}

// bundleBatches shows what bundles of one room gain by sharing passes, on one core.
func bundleBatches() {
	heading("files", "room", "answers a second for 8 clients / for one", "for 64")
	for label, messages := range bundleCatalogues {
		db := load(messages).Database()
		for _, room := range []int{6 * miB, 48 * miB} {
			w := bundlesOf(db, int64(room))
			t := race(w.parts(1, 1), w.parts(1, 8), w.parts(1, fullBatch))
			row("%s | %s | %.1f× | %.1f×", label, sizeName(room), 8*t[0]/t[1], fullBatch*t[0]/t[2])
		}
	}
}

// bundlesOverHTTP has clients that start at different times, and so are at different
// places in their answers. They ask one server again and again.
func bundlesOverHTTP() {
	heading("files", "room", "answers a second, 1 client", "64 clients", "gain")
	for label, messages := range bundleCatalogues {
		c := load(messages)
		urls, stop := startServers(c, nil)
		queries, _, err := must(sempir.NewBundle(2, 1, c.Manifest().Lengths())).Query(nil, 6*miB)
		check(err)
		rate := func(clients int) float64 {
			var all sync.WaitGroup
			return 1000 * float64(clients*each) / milliseconds(func() {
				for client := range clients {
					all.Go(func() {
						time.Sleep(time.Duration(client) * 15 * time.Millisecond)
						for range each {
							askOneServer(urls[0], c.Manifest(), queries[0])
						}
					})
				}
				all.Wait()
			})
		}
		rate(1) // to warm up
		one, many := rate(1), rate(clients)
		row("%s | 6 MiB | %.1f | %.1f | %.1f×", label, one, many, many/one)
		stop()
	}
}

// digits compares a whole Query with reading one query's length from crypto/rand.
func digits() {
	heading("queries", "bytes to each server", "ms", "time / `crypto/rand`")
	compare := func(label string, query func() ([]sempir.Query, *sempir.Secret, error)) {
		draw := func() sempir.Query {
			queries, _, err := query()
			return must(queries, err)[0]
		}
		buffer := draw()
		t := race(timed(1, func() { draw() }), timed(1, func() { cryptorand.Read(buffer) }))
		row("%s | %d | %.2f | %.1f", label, len(buffer), t[0], t[0]/t[1])
	}
	many := slices.Repeat([]int{100}, 3_000_000)
	for _, n := range []int{2, 3} {
		striped := must(sempir.NewStriped(n, many))
		compare(fmt.Sprint("`Striped`, 3 million messages, N = ", n), func() ([]sempir.Query, *sempir.Secret, error) { return striped.Query(0) })
	}
	if *sizes != "" {
		bundle := must(sempir.NewBundle(2, 1, readSizes(*sizes)))
		for _, room := range []int{6 * miB, 96 * miB} {
			compare("a bundle of "+sizeName(room)+" from Debian, with its pause", func() ([]sempir.Query, *sempir.Secret, error) { return bundle.Query(nil, int64(room)) })
		}
	}
}

// folderAsBundle gives the download of one folder of Go's src.
func folderAsBundle() {
	manifest := must(catalog.Load(context.Background(), goFolder("src"), nil)).Manifest()
	var wants []int
	var plain float64
	for i, f := range manifest.Files() {
		if strings.HasPrefix(f.Name, "net/http/") {
			wants, plain = append(wants, i), plain+float64(f.Length)
		}
	}
	bundle := must(sempir.NewBundle(2, 1, manifest.Lengths()))
	queries, secret, err := bundle.Query(wants, must(bundle.Room(wants)))
	check(err)
	heading("folder", "files", "size", "download as a bundle", "upload")
	row("`net/http` in `src` | %d | %s | %s | %s", len(wants), inBytes(plain), inBytes(float64(2*secret.AnswerSizes()[0])), inBytes(float64(2*len(queries[0]))))
}
