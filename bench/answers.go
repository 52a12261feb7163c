package main

import (
	"context"
	"fmt"
	"io"
	"slices"
)

// evenFiles is the headline: 1 GiB of files of one size, on two servers.
func evenFiles() {
	heading("files", "fastxor, ms", "xorsimd", "1 core", "2 cores", "batch of 64, 2 cores", "time / read-only, 1 core", "2 cores", "`Answer`, 1 core")
	var groups []barGroup
	for _, size := range []int{kiB, 32 * kiB, 4 * miB} {
		w := newWorkload("Striped", 2, evenMessages(giB, size))
		t := race(w.baseline(fastxorLoop), w.baseline(xorsimdLoop), w.parts(1, 1), w.parts(2, 1), w.parts(2, fullBatch), w.read(1), w.read(2), w.answer(1))
		gains := []float64{1, t[0] / t[1], t[0] / t[2], t[0] / t[3], t[0] / t[4] * fullBatch}
		row("%s | %.1f | %.2f× | %.2f× | %.2f× | %.1f× | %.2f | %.2f | %.2f",
			sizeName(size), t[0], gains[1], gains[2], gains[3], gains[4], t[2]/t[5], t[3]/t[6], t[7]/t[5])
		groups = append(groups, barGroup{"files of " + sizeName(size), gains})
	}
	saveChart("performance.svg", drawBars("Answers per second from 1 GiB, relative to the fastxor loop (Striped, N = 2)",
		[]string{"fastxor loop", "xorsimd, 8 rows", "sempir, 1 core", "sempir, 2 cores", "sempir, batch of 64"}, groups))
}

// unevenFiles gives the throughput in selected bytes.
func unevenFiles() {
	heading("files", "scheme", "N", "GB/s, 1 core", "2 cores", "time / read-only, 1 core", "gain on fastxor, 1 core")
	compare := func(label, name string, n int, messages [][]byte) {
		w := newWorkload(name, n, messages)
		t := race(w.parts(1, 1), w.parts(2, 1), w.read(1), w.baseline(fastxorLoop))
		selected := w.selectedBytes(n)
		row("%s | `%s` | %d | %.1f | %.1f | %.2f | %.2f×", label, name, n, selected/t[0]/1e6, selected/t[1]/1e6, t[0]/t[2], t[3]/t[0])
	}
	src, _ := goFiles("src")
	for n := 2; n <= 4; n++ {
		compare("`src`", "Striped", n, src)
	}
	compare("`src`", "Scheme2", 2, src)
	compare("8 copies of `src`", "Striped", 2, packed(longestFirst(slices.Repeat(src, 8))))
	tools, _ := goFiles("pkg/tool")
	compare("`pkg/tool`", "Scheme1", 2, tools)
	compare("`pkg/tool`", "Scheme1", 4, tools)
}

func scaling() {
	heading("database", "cores", "time", "ratio")
	// The small database is a different tenth each round, to stay out of even a
	// very large cache.
	data := make([]byte, 0, 4000*miB)
	for len(data) < cap(data) {
		data = append(data, randomGiB()[:400*miB]...)
	}
	large := newWorkload("Striped", 2, chunks(data, 32*kiB))
	var tenths []*workload
	for _, part := range chunks(data, 400*miB) {
		tenths = append(tenths, newWorkload("Striped", 2, chunks(part, 32*kiB)))
	}
	for cores := 1; cores <= 2; cores++ {
		turn := 0
		t := race(large.answer(cores), contender{cores, func() func() {
			turn++
			return tenths[turn%5].answer(cores).prepare()
		}})
		row("4000 MiB against 400 MiB | %d | %.1f ms against %.1f ms | %.1f×", cores, t[0], t[1], t[0]/t[1])
	}

	const repeats = 20000
	tiny := newWorkload("Striped", 2, evenMessages(4*kiB, 256))
	q := tiny.query()
	answerOften := func() {
		for range repeats {
			must(tiny.Answer(tiny.db, q))
		}
	}
	t := race(timed(2, answerOften), timed(1, answerOften))
	row("16 files of 256 B | 2 against 1 | %.0f ns against %.0f ns | %.2f×", t[0]*1e6/repeats, t[1]*1e6/repeats, t[0]/t[1])
}

func memory() {
	heading("call", "files", "answer, bytes", "other bytes allocated", "objects")
	for _, size := range []int{kiB, 256 * miB} {
		w := newWorkload("Striped", 2, evenMessages(giB, size))
		q, files := w.query(), fmt.Sprint(giB/size, " of ", sizeName(size))
		length := uint64(len(must(w.Answer(w.db, q))))
		bytes, objects := allocated(func() { must(w.Answer(w.db, q)) })
		row("`Answer` | %s | %d | %d | %d", files, length, bytes-length, objects)
		bytes, objects = allocated(func() { check(w.db.WriteAnswer(context.Background(), io.Discard, q)) })
		row("`WriteAnswer` | %s | %d | %d | %d", files, length, bytes, objects)
	}
}
