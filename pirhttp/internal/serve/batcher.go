package serve

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/semantic-pir/sempir"
)

const (
	// maxBatch bounds how long a batch keeps later queries waiting.
	maxBatch = 64
	// maxYields is how many passes a part lets go first, for answers that are up to as
	// many parts behind it. They can then catch up, and share all further passes.
	maxYields = 3
	// Each tier of cost has its own limit on the passes that run at once, so a cheap
	// query never waits for a costly one, however many classes clients make up. The limits
	// also bound the working memory. A pass of tier 0 takes about one core. Any other
	// takes all of them, so more passes would only crowd the cheap ones out.
	maxCheapPasses  = 16
	maxCostlyPasses = 2
)

// A batcher computes together the parts that arrive while their queue is busy. It
// has no timer: a part that finds its queue idle starts as soon as its tier allows.
type batcher struct {
	compute func(context.Context, []sempir.Part) error

	mu      sync.Mutex
	queues  map[queueKey][]*pendingPart // has an entry for each queue that is running
	tiers   map[int]chan struct{}       // each holds a token for each of its running passes
	observe func(queries int)
}

// A pendingPart is a part that waits in a queue.
type pendingPart struct {
	ctx    context.Context
	part   sempir.Part
	done   chan error
	yields int
}

func newBatcher(compute func(context.Context, []sempir.Part) error) *batcher {
	return &batcher{compute: compute, queues: map[queueKey][]*pendingPart{}, tiers: map[int]chan struct{}{0: make(chan struct{}, maxCheapPasses)}}
}

// fill computes a part. Once it has returned, nothing writes to the part's bytes.
func (b *batcher) fill(ctx context.Context, key queueKey, part sempir.Part) error {
	p := &pendingPart{ctx: ctx, part: part, done: make(chan error, 1)}
	b.mu.Lock()
	waiting, running := b.queues[key]
	b.queues[key] = append(waiting, p)
	b.mu.Unlock()
	if !running {
		go b.run(key)
	}
	defer context.AfterFunc(ctx, func() { b.withdraw(key, p) })()
	return <-p.done
}

// withdraw ends the wait for a part, unless a batch has taken it.
func (b *batcher) withdraw(key queueKey, p *pendingPart) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if i := slices.Index(b.queues[key], p); i >= 0 {
		b.queues[key] = slices.Delete(b.queues[key], i, i+1)
		p.done <- p.ctx.Err()
	}
}

// run computes the batches of a queue until it is empty. The queues of a tier take
// turns, since a channel serves those that wait for it in order.
func (b *batcher) run(key queueKey) {
	passes := b.passesOf(key.tier)
	for more := true; more; {
		passes <- struct{}{}
		batch, observe := b.take(key)
		if more = len(batch) > 0; more {
			if observe != nil {
				observe(len(batch))
			}
			b.computeTogether(batch)
		}
		<-passes
	}
}

func (b *batcher) passesOf(tier int) chan struct{} {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.tiers[tier] == nil {
		b.tiers[tier] = make(chan struct{}, maxCostlyPasses)
	}
	return b.tiers[tier]
}

// nextOffset returns the offset of the part that has waited longest, unless that yields.
func nextOffset(queue []*pendingPart) int64 {
	oldest := queue[0].part.Offset
	next := oldest
	for _, p := range queue {
		if p.part.Offset >= oldest-maxYields*partSize {
			next = min(next, p.part.Offset)
		}
	}
	if queue[0].yields == maxYields || next == oldest {
		return oldest
	}
	// All that wait are counted, so that the yields of one do not add to those of the next.
	for _, p := range queue {
		p.yields = min(p.yields+1, maxYields)
	}
	return next
}

// take returns the parts of the next pass. If there are none, it removes the queue.
func (b *batcher) take(key queueKey) (batch []*pendingPart, observe func(int)) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if len(b.queues[key]) == 0 {
		delete(b.queues, key)
		return nil, nil
	}
	offset := nextOffset(b.queues[key])
	b.queues[key] = slices.DeleteFunc(b.queues[key], func(p *pendingPart) bool {
		joins := len(batch) < maxBatch && p.part.Offset == offset
		if joins {
			batch = append(batch, p)
		}
		return joins
	})
	return batch, b.observe
}

// computeTogether runs one pass, which it cancels if every client of the batch leaves.
func (b *batcher) computeTogether(batch []*pendingPart) {
	ctx, cancel := context.WithCancel(context.Background())
	defer cancel()
	var gone atomic.Int64 // clients
	parts := make([]sempir.Part, len(batch))
	for i, p := range batch {
		parts[i] = p.part
		stop := context.AfterFunc(p.ctx, func() {
			if gone.Add(1) == int64(len(batch)) {
				cancel()
			}
		})
		defer stop()
	}
	err := b.compute(ctx, parts)
	for _, p := range batch {
		p.done <- err
	}
}
