package main

import (
	"bytes"
	"crypto/subtle"
	"log"
	"math/rand/v2"
	"slices"

	"github.com/semantic-pir/sempir"
)

func (w *workload) exchange(want int) (*sempir.Secret, [][]byte) {
	queries, secret, err := w.Query(want)
	return secret, must(w.AnswerBatch(w.db, must(queries, err)))
}

// decoding compares Decode with XORing all answers into one new buffer.
func decoding() {
	heading("files", "wanted", "scheme", "N", "`Decode`, ms", "time / plain XOR pass")
	tools, _ := goFiles("pkg/tool")
	for _, name := range []string{"Scheme1", "Scheme2", "Striped"} {
		for _, n := range []int{2, 3} {
			w := newWorkload(name, n, tools)
			for i, want := range []int{0, len(tools) - 1} {
				secret, answers := w.exchange(want)
				for len(slices.MinFunc(answers, byLength)) < len(tools[1])/(n-1) { // a Scheme 2 draw with little to do
					secret, answers = w.exchange(want)
				}
				t := race(timed(1, func() { must(w.Decode(secret, answers)) }), timed(1, func() {
					out := make([]byte, len(slices.MaxFunc(answers, byLength)))
					subtle.XORBytes(out, answers[0], answers[1])
					for _, answer := range answers[2:] {
						subtle.XORBytes(out, out, answer)
					}
				}))
				row("Go `pkg/tool` | %s | %s | %d | %.1f | %.2f", []string{"longest", "shortest"}[i], name, n, t[0], t[0]/t[1])
			}
		}
	}
}

func byLength(a, b []byte) int { return len(a) - len(b) }

// setup times the work that grows with the number of messages, once each.
func setup() {
	heading("job", "ms", "MiB allocated")
	report := func(job string, run func()) {
		var ms float64
		bytes, _ := allocated(func() { ms = milliseconds(run) })
		row("%s | %.0f | %d", job, ms, bytes/miB)
	}
	random := rand.New(rand.NewPCG(1, 2))
	lengths, weights := make([]int64, 1_000_000), make([]float64, 1_000_000)
	for i := range lengths {
		lengths[i], weights[i] = random.Int64N(giB), random.Float64()
	}
	base := must(sempir.NewStriped(2, lengths))
	report("`Capacity`, 100,000 messages, N = 3", func() { must(sempir.Capacity(3, lengths[:100_000], weights[:100_000])) })
	report("`Capacity`, 100,000 messages, N = 4", func() { must(sempir.Capacity(4, lengths[:100_000], weights[:100_000])) })
	report("`Capacity`, 1,000,000 messages, N = 3", func() { must(sempir.Capacity(3, lengths, weights)) })
	report("`ChooseCuts` and `NewClassed`, 1,000,000 weighted messages, 16 classes", func() {
		must(sempir.NewClassed(base, must(sempir.ChooseCuts(lengths, weights, 16, 100))))
	})
	report("`NewScheme2` and `Query`, 1,000,000 messages, N = 3", func() {
		_, _, err := must(sempir.NewScheme2(3, lengths)).Query(0)
		check(err)
	})
	var messages [][]byte
	for i := range 20 {
		messages = append(messages, randomGiB()[i*32*miB:][:(20-i)*miB])
	}
	report("a whole Scheme 1 retrieval at its limit: N = 2, files of 1 to 20 MiB", func() {
		w := newWorkload("Scheme1", 2, messages)
		if !bytes.Equal(must(w.Decode(w.exchange(0))), messages[0]) {
			log.Fatal("Scheme 1 returned the wrong bytes")
		}
	})
}
