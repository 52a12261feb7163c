package main

import (
	"slices"
	"sync"
	"sync/atomic"

	"github.com/lukechampine/fastxor"
	"github.com/templexxx/xorsimd"
)

func answerWith(add func(out []byte, rows [][]byte), sums []rowSum) []byte {
	size := 0
	for _, sum := range sums {
		size += sum.length
	}
	answer := make([]byte, size)
	out := answer
	for _, sum := range sums {
		add(out[:sum.length], sum.rows)
		out = out[sum.length:]
	}
	return answer
}

// fastxorLoop is the loop of the Go PIR servers in use.
func fastxorLoop(out []byte, rows [][]byte) {
	for _, row := range rows {
		fastxor.Bytes(out[:len(row)], out[:len(row)], row)
	}
}

// xorsimdLoop adds eight rows at a time as far as all reach, and then their ends.
func xorsimdLoop(out []byte, rows [][]byte) {
	sources := make([][]byte, 0, 9)
	for group := range slices.Chunk(rows, 8) {
		sources = append(append(sources[:0], out), group...)
		common := xorsimd.Encode(out, sources)
		for _, row := range group {
			if len(row) > common {
				xorsimd.Bytes(out[common:], out[common:], row[common:])
			}
		}
	}
}

var sink atomic.Uint32

// readOnly is the limit that memory sets. It loads one byte of every cache line
// and stores nothing. Eight rows at a time are much faster than one.
func readOnly(rows [][]byte, cores int) {
	var workers sync.WaitGroup
	for core := range cores {
		workers.Go(func() {
			var sum byte
			for first := 8 * core; first < len(rows); first += 8 * cores {
				sum += touchUneven(rows[first:min(first+8, len(rows))])
			}
			sink.Add(uint32(sum))
		})
	}
	workers.Wait()
}

// touchUneven reads up to eight rows side by side as far as all reach, and then
// their ends.
func touchUneven(rows [][]byte) (sum byte) {
	common := 0
	if len(rows) == 8 {
		common = len(slices.MinFunc(rows, byLength))
		sum = touch((*[8][]byte)(rows), common)
	}
	for _, row := range rows {
		for i := common; i < len(row); i += 64 {
			sum += row[i]
		}
	}
	return sum
}

func touch(r *[8][]byte, n int) (sum byte) {
	a, b, c, d, e, f, g, h := r[0][:n], r[1][:n], r[2][:n], r[3][:n], r[4][:n], r[5][:n], r[6][:n], r[7][:n]
	for i := 0; i < n; i += 64 {
		sum += a[i] + b[i] + c[i] + d[i] + e[i] + f[i] + g[i] + h[i]
	}
	return sum
}
