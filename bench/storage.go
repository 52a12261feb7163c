package main

import (
	"bytes"
	"context"
	"crypto/sha256"
	"io"
	"os"
	"path/filepath"
	"runtime/debug"
	"slices"

	"github.com/semantic-pir/sempir"
	"github.com/semantic-pir/sempir/catalog"
)

// layout shows what the ways of catalog.Load are worth, on eight copies of src.
func layout() {
	messages := slices.Repeat(readGoFiles("src"), 8)
	t := race(
		newWorkload("Striped", 2, packed(messages)).parts(2, 1),
		newWorkload("Striped", 2, packed(longestFirst(messages))).parts(2, 1),
		workloadOf("Striped", 2, load(messages).Database()).parts(2, 1))
	heading("one answer, two cores", "ms")
	row("in the order of the names | %.1f", t[0])
	row("longest first | %.1f", t[1])
	row("from `Load`: longest first, on huge pages | %.1f", t[2])

	files := folderOf(evenMessages(giB, 4*miB))
	loading := func() { must(catalog.Load(context.Background(), files, nil)) }
	t = race(timed(1, func() { sha256.Sum256(randomGiB()) }), timed(1, loading), timed(2, loading))
	heading("1 GiB", "ms")
	row("one SHA-256 | %.0f", t[0])
	row("`Load`, one core | %.0f", t[1])
	row("`Load`, two cores | %.0f", t[2])
}

func longestFirst(messages [][]byte) [][]byte {
	return slices.SortedStableFunc(slices.Values(messages), func(a, b []byte) int { return len(b) - len(a) })
}

// packed copies the messages into one allocation.
func packed(messages [][]byte) (copies [][]byte) {
	all := bytes.Join(messages, nil)
	for _, message := range messages {
		copies, all = append(copies, all[:len(message)]), all[len(message):]
	}
	return copies
}

// packs compares a pack with a loaded folder, and when cold with a plain read.
func packs() {
	dir := must(os.MkdirTemp(*scratch, "sempir-bench"))
	defer os.RemoveAll(dir)
	path := filepath.Join(dir, "pack")
	heading("files", "loaded, ms", "pack in the page cache / that", "sequential cold read, ms", "cold pack / that")
	for _, files := range []struct {
		label    string
		messages [][]byte
	}{
		{"1 GiB of 32 KiB", evenMessages(giB, 32*kiB)},
		{"1 GiB of 64 MiB", evenMessages(giB, 64*miB)},
	} {
		_, _, err := catalog.WritePack(context.Background(), path, folderOf(files.messages), nil)
		check(err)
		open := func() *workload { return workloadOf("Striped", 2, must(catalog.OpenPack(path)).Database()) }
		makeCold := func() {
			for range 2 { // unmaps the last round's pack
				debug.FreeOSMemory()
			}
			check(evict(path))
		}
		cold := race(contender{2, func() func() {
			makeCold()
			return func() { readThrough(path) }
		}}, contender{2, func() func() {
			makeCold()
			w := open()
			q := w.query()
			return func() { stream(w.db, q) }
		}})
		warm := race(workloadOf("Striped", 2, load(files.messages).Database()).parts(2, 1), open().warmed().parts(2, 1))
		row("%s | %.1f | %.2f | %.0f | %.2f", files.label, warm[0], warm[1]/warm[0], cold[0], cold[1]/cold[0])
	}
}

func readThrough(path string) {
	f := must(os.Open(path))
	defer f.Close()
	must(io.CopyBuffer(struct{ io.Writer }{io.Discard}, struct{ io.Reader }{f}, make([]byte, miB)))
}

// stream computes an answer part by part, as a server does.
func stream(db *sempir.Database, q sempir.Query) {
	check(db.WriteAnswer(context.Background(), io.Discard, q))
}

// warmed has read nearly every page.
func (w *workload) warmed() *workload {
	w.parts(2, fullBatch).prepare()()
	return w
}
