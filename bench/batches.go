package main

import (
	"math/rand/v2"
	"slices"

	"github.com/semantic-pir/sempir/internal/xor"
)

const fullBatch = 64

// batches compares a server's largest batch with its kernel alone.
func batches() {
	heading("files", "kernel in cache, ms", "`AnswerParts` / that", "the same on rows in cache", "`AnswerBatch` / that", "gain per query on one answer")
	for _, size := range []int{32 * kiB, 4 * miB} {
		w := workloadOf("Striped", 2, load(evenMessages(giB, size)).Database())
		// Every row is the same memory, which leaves all costs but that of reading.
		cached := newWorkload("Striped", 2, slices.Repeat(evenMessages(size, size), giB/size))
		t := race(kernelInCache(giB), w.parts(1, fullBatch), cached.parts(1, fullBatch), w.batch(1, fullBatch), w.parts(1, 1))
		row("%s | %.0f | %.2f | %.2f | %.2f | %.1f×", sizeName(size), t[0], t[1]/t[0], t[2]/t[0], t[3]/t[0], t[4]*fullBatch/t[1])
	}
}

// kernelInCache adds the same few rows until it has seen total bytes. Rows and
// sums together fit in a second-level cache.
func kernelInCache(total int) contender {
	const width = 2 * kiB
	var batch xor.Batch
	rows := [xor.BatchRows][]byte(evenMessages(xor.BatchRows*width, width))
	picks := make([]uint32, fullBatch)
	for i := range picks {
		picks[i] = rand.Uint32()
	}
	return timed(1, func() {
		batch.Start(fullBatch, width)
		for range total / (xor.BatchRows * width) {
			batch.Add(&rows, picks, nil)
		}
	})
}
