package main

import (
	"math/rand/v2"

	"github.com/klauspost/reedsolomon"

	"github.com/semantic-pir/sempir"
)

// threshold compares the schemes against collusion, on 1 GiB and one core.
func threshold() {
	heading("N", "T", "ms", "time / `Striped` at N = 2", "gain on `GalMulSliceXor`")
	messages := evenMessages(giB, 32*kiB)
	striped := newWorkload("Striped", 2, messages)
	for _, c := range []struct{ n, t int }{{3, 2}, {4, 3}, {4, 2}, {8, 4}} {
		w := &workload{must(sempir.NewThreshold(c.n, c.t, striped.db.Lengths())), messages, striped.db}
		t := race(w.answer(1), striped.answer(1), goldberg(messages, c.n-c.t))
		row("%d | %d | %.1f | %.2f | %.2f×", c.n, c.t, t[0], t[0]/t[1], t[2]/t[0])
	}
}

// goldberg is the server of Goldberg's scheme over GF(256): it adds up the blocks,
// each times an element of the query.
func goldberg(messages [][]byte, blocks int) contender {
	var field reedsolomon.LowLevel
	return contender{1, func() func() {
		query := make([]byte, len(messages)*blocks)
		for i := range query {
			query[i] = byte(rand.Uint32())
		}
		return func() {
			answer := make([]byte, len(messages[0])/blocks)
			for i, element := range query {
				field.GalMulSliceXor(element, messages[i/blocks][i%blocks*len(answer):][:len(answer)], answer)
			}
		}
	}}
}
