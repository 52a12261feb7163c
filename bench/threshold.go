package main

import (
	"fmt"
	"math/rand/v2"
	"slices"

	"github.com/klauspost/reedsolomon"

	"github.com/semantic-pir/sempir"
)

// threshold compares the schemes against collusion, on 1 GiB and one core.
func threshold() {
	compareThresholds(evenMessages(giB, 32*kiB), [][2]int{{3, 2}, {4, 2}, {8, 4}, {16, 8}, {16, 1}})
}

// thresholdForEveryN takes T = N/2, and the least and the greatest T with a field.
func thresholdForEveryN() {
	var cases [][2]int
	for n := 2; n <= 16; n++ {
		for _, t := range slices.Compact([]int{1, n / 2, max(n-2, 1)}) {
			cases = append(cases, [2]int{n, t})
		}
	}
	compareThresholds(evenMessages(giB, 32*kiB), cases)
}

// thresholdOnOtherFiles has short files, long ones and real, uneven ones.
func thresholdOnOtherFiles() {
	src, _ := goFiles("src")
	for _, files := range []struct {
		name     string
		messages [][]byte
	}{{"256 MiB of 1 KiB", evenMessages(256*miB, kiB)}, {"1 GiB of 4 MiB", evenMessages(giB, 4*miB)}, {"`src`", src}} {
		fmt.Printf("\n%s:\n", files.name)
		compareThresholds(files.messages, [][2]int{{4, 2}, {8, 4}, {16, 8}})
	}
}

// thresholdInBatches checks that no batch takes longer than its answers one by one.
func thresholdInBatches() {
	heading("files", "N", "T", "time / one answer's, for a batch of 3", "8", "16")
	for _, size := range []int{4 * kiB, 32 * kiB} {
		db := must(sempir.NewDatabase(evenMessages(128*miB, size)))
		for _, n := range []int{4, 8, 16} {
			w := &workload{scheme: must(sempir.NewThreshold(n, n/2, db.Lengths())), db: db}
			t := race(w.batch(1, 1), w.batch(1, 3), w.batch(1, 8), w.batch(1, 16))
			row("%s | %d | %d | %.1f | %.1f | %.1f", sizeName(size), n, n/2, t[1]/t[0], t[2]/t[0], t[3]/t[0])
		}
	}
}

// compareThresholds prints a row for each pair of N and T.
func compareThresholds(messages [][]byte, cases [][2]int) {
	heading("N", "T", "answer, ms", "time / `Striped` at N = 2", "gain on `GalMulSliceXor`", "`Query` / answer")
	striped := newWorkload("Striped", 2, messages)
	for _, c := range cases {
		n, colluding := c[0], c[1]
		w := &workload{must(sempir.NewThreshold(n, colluding, striped.db.Lengths())), messages, striped.db}
		t := race(w.answer(1), striped.answer(1), goldberg(messages, n-colluding), timed(1, func() { w.query() }))
		row("%d | %d | %.1f | %.2f | %.2f× | %.2f", n, colluding, t[0], t[0]/t[1], t[2]/t[0], t[3]/t[0])
	}
}

// goldberg is the server of Goldberg's scheme over GF(256): it adds up the blocks,
// each times an element of the query. The first message is the longest.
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
				message := messages[i/blocks]
				size := len(message) / blocks // leaves out a few bytes, in the peer's favour
				field.GalMulSliceXor(element, message[i%blocks*size:][:size], answer[:size])
			}
		}
	}}
}
