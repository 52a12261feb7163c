package main

import (
	"context"
	"fmt"
	"io"
	"os"
)

const batchSize = 32

// evenFiles is the headline: 1 GiB of files of one size, on two servers.
func evenFiles() {
	heading("files", "scheme", "fastxor, ms", "xorsimd", "1 core", "2 cores", "batch of 32, per query", "time / read-only, 1 core", "2 cores")
	var groups []barGroup
	for _, size := range []int{kiB, 32 * kiB, 4 * miB} {
		for _, name := range []string{"Scheme2", "Striped"} {
			w := newWorkload(name, 2, evenMessages(giB, size))
			t := race(w.baseline(fastxorLoop), w.baseline(xorsimdLoop), w.answer(1), w.answer(2), w.batch(2, batchSize), w.read(1), w.read(2))
			gains := []float64{1, t[0] / t[1], t[0] / t[2], t[0] / t[3], t[0] / t[4] * batchSize}
			row("%s | %s | %.1f | %.2f× | %.2f× | %.2f× | %.1f× | %.2f | %.2f",
				sizeName(size), name, t[0], gains[1], gains[2], gains[3], gains[4], t[2]/t[5], t[3]/t[6])
			if name == "Striped" {
				groups = append(groups, barGroup{"files of " + sizeName(size), gains})
			}
		}
	}
	if *chart != "" {
		check(os.WriteFile(*chart, drawChart("Answers per second from 1 GiB, relative to the fastxor loop (Striped, N = 2)",
			[]string{"fastxor loop", "xorsimd, 8 rows", "sempir, 1 core", "sempir, 2 cores", "sempir, batch of 32"}, groups), 0o644))
	}
}

// unevenFiles compares throughput in selected bytes with that on even files of
// the same total size, and so the same use of the cache, at N = 2.
func unevenFiles() {
	heading("files", "scheme", "N", "GB/s, 1 core", "2 cores", "slower than even, 1 core", "2 cores", "gain on fastxor, 1 core")
	compare := func(label, name string, n int, messages, even [][]byte) {
		w, reference := newWorkload(name, n, messages), newWorkload(name, 2, even)
		t := race(w.answer(1), w.answer(2), reference.answer(1), reference.answer(2), w.baseline(fastxorLoop))
		selected, scale := w.selectedBytes(n), reference.selectedBytes(2)/w.selectedBytes(n)
		row("%s | %s | %d | %.1f | %.1f | %.2f× | %.2f× | %.2f×",
			label, name, n, selected/t[0]/1e6, selected/t[1]/1e6, t[0]/t[2]*scale, t[1]/t[3]*scale, t[4]/t[0])
	}
	even := evenMessages(giB, 32*kiB)
	compare("1 GiB of 32 KiB", "Striped", 3, even, even)
	compare("1 GiB of 32 KiB", "Striped", 4, even, even)
	compare("1 GiB of 32,771 B", "Striped", 2, evenMessages(giB, 32771), even)

	src, total := goFiles("src")
	for _, name := range []string{"Scheme2", "Striped"} {
		for n := 2; n <= 4; n++ {
			compare("Go `src`", name, n, src, evenMessages(total, 32*kiB))
		}
	}
	tools, total := goFiles("pkg/tool")
	for n := 2; n <= 4; n++ {
		compare("Go `pkg/tool`", "Scheme1", n, tools, evenMessages(total, total/len(tools)&^(64*kiB-1)))
	}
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
