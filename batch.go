package sempir

import (
	"context"
	"fmt"
	"slices"
	"sync"

	"github.com/semantic-pir/sempir/internal/xor"
)

const (
	// maxPassQueries and passTileSize keep the partial sums of one pass in cache.
	maxPassQueries = 64
	passTileSize   = 8 << 10
	// With more servers a query picks so few blocks that tables do not pay.
	maxPassServers = 16
)

// A headed selection starts with a sum of blocks over all messages. That is
// nearly all the work in a large database, and queries can share it.
type headed interface{ head() *blockSum }

// A job is one query of a batch.
type job struct {
	selection selection
	answer    []byte
	done      int64 // bytes of the answer
}

func (db *Database) answerBatch(ctx context.Context, qs []Query, parse func(Query) (selection, error)) ([][]byte, error) {
	jobs := make([]job, len(qs))
	for i, q := range qs {
		var err error
		if jobs[i].selection, err = parse(q); err != nil {
			return nil, fmt.Errorf("%w (query %d of the batch)", err, i)
		}
	}
	answers := make([][]byte, len(qs))
	sharing := map[int][]*job{} // by number of servers
	for i := range jobs {
		j := &jobs[i]
		var err error
		if j.answer, err = newAnswer(j.selection); err != nil {
			return nil, err
		}
		answers[i] = j.answer
		if s, ok := j.selection.(headed); ok && s.head().servers <= maxPassServers {
			sharing[s.head().servers] = append(sharing[s.head().servers], j)
		}
	}
	for n, group := range sharing {
		passes := (len(group) + maxPassQueries - 1) / maxPassQueries
		for part := range slices.Chunk(group, (len(group)+passes-1)/passes) {
			// A pass reads all of the database, and a query alone 1/N of it.
			if len(part) > n+n/2 {
				db.sumHeads(ctx, part)
			}
		}
	}
	for _, j := range jobs {
		if err := db.evaluate(ctx, j.selection, j.answer[j.done:], j.done); err != nil {
			return nil, err
		}
	}
	return answers, nil
}

// A pass computes the heads of several answers, and reads each block once.
type pass struct {
	schedule
	db      *Database
	longest *blockSum
	heads   []*blockSum
	jobs    []*job
	merging sync.Mutex
}

func (db *Database) sumHeads(ctx context.Context, jobs []*job) {
	p := &pass{db: db, jobs: jobs}
	for _, j := range jobs {
		head := j.selection.(headed).head()
		if p.longest == nil || head.length > p.longest.length {
			p.longest = head
		}
		p.heads, j.done = append(p.heads, head), head.length
	}
	p.init(ctx, p.longest, 0, p.longest.length, passTileSize)
	inParallel(p.workers(), p.work)
}

var batches = sync.Pool{New: func() any { return new(xor.Batch) }}

func (p *pass) work() {
	batch := batches.Get().(*xor.Batch)
	defer batches.Put(batch)
	buffers := &passBuffers{picks: make([]uint32, len(p.jobs))}
	for r, alone := p.next(); !r.empty(); {
		tile, shared := r, !alone
		batch.Start(len(p.jobs), int(r.end-r.start))
		for ; !r.empty() && r.start == tile.start; r, alone = p.next() {
			p.add(batch, r, buffers)
		}
		p.deliver(batch, tile, shared)
	}
}

// deliver moves a tile's sums into the answers. A tile that no other worker
// shares needs no lock, and no read of the answers' fresh pages.
func (p *pass) deliver(batch *xor.Batch, tile region, shared bool) {
	move := batch.CopyTo
	if shared {
		p.merging.Lock()
		defer p.merging.Unlock()
		move = batch.AddTo
	}
	for i, j := range p.jobs {
		move(clip(j.answer[:j.done], tile.start, tile.end-tile.start), i)
	}
}

type passBuffers struct {
	rows  [2][xor.BatchRows][]byte
	picks []uint32
}

// add adds a region's blocks to the sums that pick them.
func (p *pass) add(batch *xor.Batch, r region, buffers *passBuffers) {
	for m := 1; m < p.longest.servers; m++ {
		rows, next := &buffers.rows[0], &buffers.rows[1]
		p.gather(rows, r, r.first, m)
		for first := r.first; first < r.last; first += xor.BatchRows {
			for i, head := range p.heads {
				buffers.picks[i] = head.digits.Equal(first, min(xor.BatchRows, r.last-first), m)
			}
			p.gather(next, r, first+xor.BatchRows, m)
			batch.Add(rows, buffers.picks, next[:])
			rows, next = next, rows
		}
	}
}

// gather finds the region's part of block m, for the ranks from first on.
func (p *pass) gather(rows *[xor.BatchRows][]byte, r region, first, m int) {
	for i := range rows {
		rows[i] = nil
		if rank := first + i; rank < r.last {
			offset, length := p.longest.piece(rank, m, r.start, r.end-r.start)
			rows[i] = clip(p.db.messages[rank], offset, length)
		}
	}
}
