package sempir

import (
	"context"
	"crypto/subtle"
	"sync"

	"github.com/semantic-pir/sempir/internal/xor"
)

// tileSize is how much of an answer is summed at a time, to stay in cache.
const tileSize = 64 << 10

// evaluate overwrites out with the answer to s, from offset start on. All
// schemes' sums are computed here.
func (db *Database) evaluate(ctx context.Context, s selection, out []byte, start int64) error {
	e := &evaluation{db: db, out: out, start: start}
	e.init(ctx, s, start, start+int64(len(out)), tileSize)
	if workers := e.workers(); workers > 1 {
		e.begun = make([]bool, (len(out)+tileSize-1)/tileSize)
		inParallel(workers, e.work)
	} else {
		e.work()
	}
	return ctx.Err()
}

type evaluation struct {
	schedule
	db    *Database
	out   []byte
	start int64

	merging sync.Mutex
	begun   []bool // whether a tile of out holds a partial sum; nil for a lone worker
}

// work sums regions until none is left. Regions of one tile may go to several
// workers, so each adds its own up apart and merges once.
func (e *evaluation) work() {
	a := adders.Get().(*adder)
	defer a.release()
	a.messages = e.db.messages
	for r, alone := e.next(); !r.empty(); {
		tile, shared := r, !alone && e.begun != nil
		target := e.out[r.start-e.start : r.end-e.start]
		a.tile, a.keep = target, false
		if shared {
			a.tile = a.scratch(len(target))
		}
		for ; !r.empty() && r.start == tile.start; r, alone = e.next() {
			a.region = r
			e.selection.walk(r, a)
			a.summer.Flush()
			a.keep = true
		}
		if shared {
			e.merge(target, a.tile, (tile.start-e.start)/tileSize)
		}
	}
}

func (e *evaluation) merge(target, partial []byte, tile int64) {
	e.merging.Lock()
	defer e.merging.Unlock()
	if e.begun[tile] {
		subtle.XORBytes(target, target, partial)
	} else {
		copy(target, partial)
	}
	e.begun[tile] = true
}

// An adder is the visitor that computes the part of each sum inside a tile.
type adder struct {
	messages [][]byte
	region   region
	tile     []byte
	keep     bool  // whether tile holds a partial sum to add to
	from, to int64 // the part of the current sum that is in the tile
	summer   xor.Summer
	spare    []byte
}

var adders = sync.Pool{New: func() any { return new(adder) }}

// release forgets the messages, so that the pool keeps no old database alive.
func (a *adder) release() {
	*a = adder{spare: a.spare}
	adders.Put(a)
}

// scratch returns size zero bytes: a region that starts past rank 0 visits only
// some of its tile.
func (a *adder) scratch(size int) []byte {
	if len(a.spare) < size {
		a.spare = make([]byte, size)
	}
	clear(a.spare[:size])
	return a.spare[:size]
}

func (a *adder) sum(at, length int64) {
	a.from, a.to = max(a.region.start-at, 0), min(a.region.end-at, length)
	result := a.tile[at+a.from-a.region.start : at+a.to-a.region.start]
	if a.keep {
		a.summer.Start(result, len(result))
	} else {
		a.summer.Start(result, 0)
	}
}

func (a *adder) term(rank int, offset, length int64) {
	if length > a.from {
		a.summer.Add(a.messages[rank][offset+a.from : offset+min(length, a.to)])
	}
}
