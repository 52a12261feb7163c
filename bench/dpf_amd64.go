package main

import (
	"bytes"
	"fmt"
	"log"
	"math/bits"
	"math/rand/v2"
	"slices"

	"github.com/dkales/dpf-go/dpf"
	"github.com/lukechampine/fastxor"
)

// A lookupFunc fetches a row from two servers in this process, and counts the bytes
// of both queries and of both answers.
type lookupFunc func(wanted int) (row []byte, up, down int)

// tableBesideDPF times whole lookups on one core, with no network: the queries, both
// answers and decoding. The peer runs on the table's buckets, and on the same bytes
// cut into short rows. Those are fetched by position, so finding a key's row is free.
func tableBesideDPF() {
	heading("table", "scheme", "rows", "bytes up", "down", "lookup, ms", "time / sempir's")
	for _, set := range recordSets() {
		buckets := set.buckets()
		short := chunks(slices.Concat(buckets...), 32)
		schemes := []struct {
			label  string
			rows   [][]byte
			lookup lookupFunc
		}{
			{"sempir", buckets, stripedLookup(buckets)},
			{"DPF on the buckets", buckets, dpfLookup(buckets)},
			{"DPF on rows of 32 B", short, dpfLookup(short)},
		}
		var contenders []contender
		traffic := make([]string, len(schemes))
		for i, s := range schemes {
			contenders = append(contenders, timed(1, func() {
				wanted := rand.IntN(len(s.rows))
				got, up, down := s.lookup(wanted)
				if !bytes.Equal(got, s.rows[wanted]) {
					log.Fatalf("%s gave a wrong row", s.label)
				}
				traffic[i] = fmt.Sprint(up, " | ", down)
			}))
		}
		t := race(contenders...)
		for i, s := range schemes {
			row("%s | %s | %d | %s | %.1f | %.2f", set.label, s.label, len(s.rows), traffic[i], t[i], t[i]/t[0])
		}
	}
}

func stripedLookup(rows [][]byte) lookupFunc {
	w := newWorkload("Striped", 2, rows)
	return func(wanted int) (row []byte, up, down int) {
		queries, secret, err := w.Query(wanted)
		check(err)
		var answers [][]byte
		for _, q := range queries {
			answer := must(w.Answer(w.db, q))
			answers, up, down = append(answers, answer), up+len(q), down+len(answer)
		}
		return must(w.Decode(secret, answers)), up, down
	}
}

// dpfLookup is two-server PIR from a distributed point function. Each server expands
// its key to a bit for each row, and the two expansions differ only at the wanted row.
func dpfLookup(rows [][]byte) lookupFunc {
	depth, width := uint64(bits.Len(uint(len(rows)-1))), len(slices.MaxFunc(rows, byLength))
	padded := make([]byte, len(rows)*width)
	for i, row := range rows {
		copy(padded[i*width:], row)
	}
	answer := func(key dpf.DPFkey) []byte {
		sum := make([]byte, width)
		for i, selected := range dpf.EvalFull(key, depth)[:(len(rows)+7)/8] {
			// Going from set bit to set bit spares the peer a branch that is never predicted.
			for ; selected != 0; selected &= selected - 1 {
				if at := 8*i + bits.TrailingZeros8(selected); at < len(rows) {
					fastxor.Bytes(sum, sum, padded[at*width:][:width])
				}
			}
		}
		return sum
	}
	return func(wanted int) (row []byte, up, down int) {
		first, second := dpf.Gen(uint64(wanted), depth)
		row = answer(first)
		fastxor.Bytes(row, row, answer(second))
		return row[:len(rows[wanted])], len(first) + len(second), 2 * width
	}
}
