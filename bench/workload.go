package main

import (
	"bytes"
	"context"
	"fmt"
	"io/fs"
	"log"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing/fstest"

	"github.com/semantic-pir/sempir"
	"github.com/semantic-pir/sempir/catalog"
)

const (
	kiB = 1 << 10
	miB = 1 << 20
	giB = 1 << 30
)

var randomGiB = sync.OnceValue(func() []byte {
	data := make([]byte, giB)
	rand.NewChaCha8([32]byte{}).Read(data)
	return data
})

// evenMessages returns as many messages of one size as fit in total bytes.
func evenMessages(total, size int) [][]byte {
	return chunks(randomGiB()[:total/size*size], size)
}

// goFolder returns a folder of the Go installation.
func goFolder(dir string) fs.FS {
	root := strings.TrimSpace(string(must(exec.Command("go", "env", "GOROOT").Output())))
	return os.DirFS(filepath.Join(root, dir))
}

// readGoFiles returns its files, by name.
func readGoFiles(dir string) (messages [][]byte) {
	fsys := goFolder(dir)
	check(fs.WalkDir(fsys, ".", func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.Type().IsRegular() {
			messages = append(messages, must(fs.ReadFile(fsys, path)))
		}
		return err
	}))
	return messages
}

// goFiles lays them out longest first, as package catalog does.
func goFiles(dir string) (messages [][]byte, total int) {
	messages = packed(longestFirst(readGoFiles(dir)))
	for _, message := range messages {
		total += len(message)
	}
	return messages, total
}

func nameOf(message int) string { return fmt.Sprintf("%07d", message) }

func folderOf(messages [][]byte) fs.FS {
	files := fstest.MapFS{}
	for i, message := range messages {
		files[nameOf(i)] = &fstest.MapFile{Data: message}
	}
	return files
}

func load(messages [][]byte) *catalog.Catalog {
	return must(catalog.Load(context.Background(), folderOf(messages), nil))
}

type scheme interface {
	sempir.Scheme
	AnswerBatch(*sempir.Database, []sempir.Query) ([][]byte, error)
}

// A workload is a database and a scheme. Every round draws a new query.
type workload struct {
	scheme
	messages [][]byte
	db       *sempir.Database
}

func newWorkload(name string, n int, messages [][]byte) *workload {
	w := workloadOf(name, n, must(sempir.NewDatabase(messages)))
	w.messages = messages
	return w
}

// workloadOf has no messages, and so no baselines.
func workloadOf(name string, n int, db *sempir.Database) *workload {
	w := &workload{db: db}
	switch name {
	case "Scheme1":
		w.scheme = must(sempir.NewScheme1(n, w.db.Lengths()))
	case "Scheme2":
		w.scheme = must(sempir.NewScheme2(n, w.db.Lengths()))
	default:
		w.scheme = must(sempir.NewStriped(n, w.db.Lengths()))
	}
	return w
}

func (w *workload) query() sempir.Query {
	queries, _, err := w.Query(0)
	return must(queries, err)[0]
}

func (w *workload) answer(cores int) contender {
	return contender{cores, func() func() {
		q := w.query()
		return func() { must(w.Answer(w.db, q)) }
	}}
}

func (w *workload) batch(cores, size int) contender {
	return contender{cores, func() func() {
		queries := make([]sempir.Query, size)
		for i := range queries {
			queries[i] = w.query()
		}
		return func() { must(w.AnswerBatch(w.db, queries)) }
	}}
}

// parts computes answers as a server does: a MiB at a time, in memory that it reuses.
func (w *workload) parts(cores, count int) contender {
	buffers := chunks(make([]byte, count*miB), miB)
	return contender{cores, func() func() {
		queries := make([]sempir.Query, count)
		for i := range queries {
			queries[i] = w.query()
		}
		return func() {
			var parts []sempir.Part
			for _, q := range queries {
				parts = append(parts, sempir.Part{Query: must(w.db.Prepare(q))})
			}
			for at, size := int64(0), parts[0].Query.Size(); at < size; at += miB {
				for i := range parts {
					parts[i].Offset, parts[i].Bytes = at, buffers[i][:min(miB, size-at)]
				}
				check(sempir.AnswerParts(context.Background(), parts))
			}
		}
	}}
}

// A rowSum is a sum with its rows already looked up, without padding. Baselines
// get these for free, while sempir parses its query inside the timing.
type rowSum struct {
	length int
	rows   [][]byte
}

func (w *workload) rowSums(q sempir.Query) (sums []rowSum) {
	for _, sum := range must(w.Sums(q)) {
		s := rowSum{length: int(sum.Length)}
		for _, t := range sum.Terms {
			s.rows = append(s.rows, w.messages[t.Message][t.Offset:][:t.Length])
		}
		sums = append(sums, s)
	}
	return sums
}

// selectedBytes returns the mean number of bytes that a query selects.
func (w *workload) selectedBytes(n int) (bytes float64) {
	for _, message := range w.messages {
		bytes += float64(len(message)) / float64(n)
	}
	return bytes
}

// baseline runs another XOR loop on one core, once it has given sempir's answer.
func (w *workload) baseline(add func(out []byte, rows [][]byte)) contender {
	q := w.query()
	if !bytes.Equal(answerWith(add, w.rowSums(q)), must(w.Answer(w.db, q))) {
		log.Fatal("a baseline and sempir disagree")
	}
	return contender{1, func() func() {
		sums := w.rowSums(w.query())
		return func() { answerWith(add, sums) }
	}}
}

func (w *workload) read(cores int) contender {
	return contender{cores, func() func() {
		var rows [][]byte
		for _, sum := range w.rowSums(w.query()) {
			rows = append(rows, sum.rows...)
		}
		return func() { readOnly(rows, cores) }
	}}
}

func chunks(data []byte, size int) [][]byte { return slices.Collect(slices.Chunk(data, size)) }
