// Command batchtimer times AnswerBatch for the benchmark's section "first release",
// which builds it against two versions of sempir. It must therefore use only what
// the first release had.
//
// For each file size on standard input, it answers a batch of 64 from 1 GiB of such
// files on two cores, and prints the milliseconds that took.
package main

import (
	"fmt"
	"log"
	"math/rand/v2"
	"runtime"
	"slices"
	"time"

	"github.com/semantic-pir/sempir"
)

func main() {
	runtime.GOMAXPROCS(2)
	data := make([]byte, 1<<30)
	rand.NewChaCha8([32]byte{}).Read(data)
	for {
		var size int
		if _, err := fmt.Scan(&size); err != nil {
			return
		}
		elapsed, err := timeBatch(slices.Collect(slices.Chunk(data[:len(data)/size*size], size)))
		if err != nil {
			log.Fatal(err)
		}
		fmt.Println(elapsed.Seconds() * 1000)
	}
}

func timeBatch(messages [][]byte) (time.Duration, error) {
	db, err := sempir.NewDatabase(messages)
	if err != nil {
		return 0, err
	}
	scheme, err := sempir.NewStriped(2, db.Lengths())
	if err != nil {
		return 0, err
	}
	var batch []sempir.Query
	for range 64 {
		queries, _, err := scheme.Query(0)
		if err != nil {
			return 0, err
		}
		batch = append(batch, queries[0])
	}
	runtime.GC()
	start := time.Now()
	_, err = scheme.AnswerBatch(db, batch)
	return time.Since(start), err
}
