package serve

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/semantic-pir/sempir"
	"github.com/semantic-pir/sempir/pirhttp/internal/wire"
)

const (
	// maxBatch bounds how long a batch keeps later queries waiting.
	maxBatch = 64
	// maxPasses bounds the working memory, however many classes clients make up.
	maxPasses = 16
)

// A queueKey names the queue of the parts that read the same files. Queues run side
// by side, so a class of small files does not wait for one of large files.
type queueKey struct {
	catalog *servedCatalog
	class   wire.Class
}

// A batcher computes together the parts that arrive while their queue is busy. It
// has no timer: a part that finds its queue idle starts at once.
type batcher struct {
	compute func(context.Context, []sempir.Part) error
	passes  chan struct{} // holds a token for each batch that is being computed

	mu      sync.Mutex
	queues  map[queueKey][]*pending // has an entry for each queue that is running
	observe func(queries int)
}

// A pending is a part that waits in a queue.
type pending struct {
	ctx  context.Context
	part sempir.Part
	done chan error
}

func newBatcher(compute func(context.Context, []sempir.Part) error) *batcher {
	return &batcher{compute: compute, passes: make(chan struct{}, maxPasses), queues: map[queueKey][]*pending{}}
}

// fill computes a part. Once it has returned, nothing writes to the part's bytes.
func (b *batcher) fill(ctx context.Context, key queueKey, part sempir.Part) error {
	p := &pending{ctx, part, make(chan error, 1)}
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
func (b *batcher) withdraw(key queueKey, p *pending) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if i := slices.Index(b.queues[key], p); i >= 0 {
		b.queues[key] = slices.Delete(b.queues[key], i, i+1)
		p.done <- p.ctx.Err()
	}
}

func (b *batcher) run(key queueKey) {
	for more := true; more; {
		b.passes <- struct{}{}
		batch, observe := b.take(key)
		if more = len(batch) > 0; more {
			if observe != nil {
				observe(len(batch))
			}
			b.computeTogether(batch)
		}
		<-b.passes
	}
}

// take returns the part that has waited longest, and those that can share its
// pass. If there is none, it removes the queue.
func (b *batcher) take(key queueKey) (batch []*pending, observe func(int)) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.queues[key] = slices.DeleteFunc(b.queues[key], func(p *pending) bool {
		joins := len(batch) == 0 || len(batch) < maxBatch && p.part.Offset == batch[0].part.Offset
		if joins {
			batch = append(batch, p)
		}
		return joins
	})
	if len(batch) == 0 {
		delete(b.queues, key)
	}
	return batch, b.observe
}

// computeTogether gives up once every client of the batch has left.
func (b *batcher) computeTogether(batch []*pending) {
	ctx, cancel := context.WithCancel(context.Background())
	defer cancel()
	var left atomic.Int64
	parts := make([]sempir.Part, len(batch))
	for i, p := range batch {
		parts[i] = p.part
		stop := context.AfterFunc(p.ctx, func() {
			if left.Add(1) == int64(len(batch)) {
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
