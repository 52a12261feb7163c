package pirhttp

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/semantic-pir/sempir"
)

// maxBatch bounds how long a batch keeps later queries waiting.
const maxBatch = 64

// A batcher answers together the queries that arrive while it is busy. It has no
// timer: a query that finds it idle starts at once.
type batcher struct {
	mu      sync.Mutex
	waiting []*pending
	running bool
}

type pending struct {
	ctx    context.Context
	query  sempir.Query
	done   chan struct{}
	answer []byte
	err    error
}

// A batchAnswerer is a database.
type batchAnswerer interface {
	AnswerBatch(context.Context, []sempir.Query) ([][]byte, error)
}

// answer takes a query that db has accepted. db is the same in every call.
func (b *batcher) answer(ctx context.Context, db batchAnswerer, q sempir.Query) ([]byte, error) {
	p := &pending{ctx: ctx, query: q, done: make(chan struct{})}
	b.mu.Lock()
	b.waiting = append(b.waiting, p)
	if !b.running {
		b.running = true
		go b.run(db)
	}
	b.mu.Unlock()

	select {
	case <-p.done:
		return p.answer, p.err
	case <-ctx.Done():
		b.mu.Lock()
		defer b.mu.Unlock()
		b.waiting = slices.DeleteFunc(b.waiting, func(other *pending) bool { return other == p })
		return nil, ctx.Err()
	}
}

func (b *batcher) run(db batchAnswerer) {
	for batch := b.take(); len(batch) > 0; batch = b.take() {
		answerTogether(db, batch)
	}
}

func (b *batcher) take() []*pending {
	b.mu.Lock()
	defer b.mu.Unlock()
	batch := slices.Clone(b.waiting[:min(len(b.waiting), maxBatch)])
	b.waiting = slices.Delete(b.waiting, 0, len(batch))
	b.running = len(batch) > 0
	return batch
}

// answerTogether gives up once every client of the batch has left.
func answerTogether(db batchAnswerer, batch []*pending) {
	ctx, cancel := context.WithCancel(context.Background())
	defer cancel()
	var left atomic.Int64
	queries := make([]sempir.Query, len(batch))
	for i, p := range batch {
		queries[i] = p.query
		stop := context.AfterFunc(p.ctx, func() {
			if left.Add(1) == int64(len(batch)) {
				cancel()
			}
		})
		defer stop()
	}
	answers, err := db.AnswerBatch(ctx, queries)
	for i, p := range batch {
		if p.err = err; err == nil {
			p.answer = answers[i]
		}
		close(p.done)
	}
}
