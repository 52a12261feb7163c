package main

import (
	"bytes"
	"io/fs"
	"log"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"

	"github.com/semantic-pir/sempir"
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

// goFiles returns the files of a folder of the Go installation, packed together
// as package catalog packs them.
func goFiles(dir string) (messages [][]byte, total int) {
	root := strings.TrimSpace(string(must(exec.Command("go", "env", "GOROOT").Output())))
	fsys := os.DirFS(filepath.Join(root, dir))
	check(fs.WalkDir(fsys, ".", func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.Type().IsRegular() {
			messages = append(messages, must(fs.ReadFile(fsys, path)))
		}
		return err
	}))
	packed := bytes.Join(messages, nil)
	total = len(packed)
	for i, message := range messages {
		messages[i], packed = packed[:len(message)], packed[len(message):]
	}
	return messages, total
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
	w := &workload{messages: messages, db: must(sempir.NewDatabase(messages))}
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
	queries, _, err := w.Query(rand.IntN(len(w.messages)))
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
