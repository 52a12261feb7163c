package remote

import (
	"context"
	"slices"
	"sync"
	"time"
)

// A throttle slows the queries to a server that says that it is too busy. It does
// nothing until then. A server may limit the requests at once or the requests in a
// second, and does not say which, so the throttle learns both:
//
//   - A query needs a place. One that is refused keeps its place empty during its
//     pause, and the place is then taken away, down to the last one. A place is
//     added after as many answers as there are places.
//   - If every query with a place has been refused, their number is not the cause.
//     The interval between queries then doubles, and each answer shortens it a little.
//
// It forgets both after a stall timeout, or 30 seconds, without a query.
type throttle struct {
	unit time.Duration // see pauseUnit

	mu      sync.Mutex
	answers uint64 // completed so far

	places  int // 0 means no limit
	taken   int
	pausing int          // taken places whose query has been refused
	credit  int          // answers towards a further place
	queue   []chan error // each is sent nil with a place, or an error instead

	interval   time.Duration
	lengthened bool // since the last answer
	lastStart  time.Time
}

// answered returns how many answers the server has completed.
func (t *throttle) answered() uint64 {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.answers
}

// A waitingError is the failure of another query, which a waiting one shares.
type waitingError struct{ error }

func (e *waitingError) Unwrap() error { return e.error }

// failWaiting ends the queries that wait for a place. One after another, each would
// take as long again to find out that the server is of no use.
func (t *throttle) failWaiting(err error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, turn := range t.queue {
		turn <- &waitingError{err}
	}
	t.queue = nil
}

// admit hands the free places to the head of the queue. The caller holds the lock.
func (t *throttle) admit() {
	for len(t.queue) > 0 && (t.places == 0 || t.taken < t.places) {
		t.taken++
		t.queue[0] <- nil
		t.queue = t.queue[1:]
	}
}

// A place is one query's claim on a throttle.
type place struct {
	throttle      *throttle
	held, refused bool
}

func (t *throttle) newPlace() *place { return &place{throttle: t} }

// await returns when the query may be sent.
func (p *place) await(ctx context.Context) error {
	if !p.held || p.refused {
		if err := p.take(ctx); err != nil {
			return err
		}
	}
	t := p.throttle
	t.mu.Lock()
	now := time.Now()
	wait := max(t.lastStart.Add(t.interval).Sub(now), 0)
	t.lastStart = now.Add(wait)
	t.mu.Unlock()
	return sleep(ctx, wait)
}

// take queues for a place. A query that was refused goes first, so that none starves.
func (p *place) take(ctx context.Context) error {
	t, turn := p.throttle, make(chan error, 1)
	t.mu.Lock()
	if t.taken == 0 && time.Since(t.lastStart) > 256*t.unit {
		t.places, t.interval = 0, 0
	}
	if p.refused {
		t.queue = slices.Insert(t.queue, 0, turn)
	} else {
		t.queue = append(t.queue, turn)
	}
	p.release()
	t.mu.Unlock()

	select {
	case err := <-turn:
		p.held = err == nil
		return err
	case <-ctx.Done():
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	if i := slices.Index(t.queue, turn); i >= 0 {
		t.queue = slices.Delete(t.queue, i, i+1)
	} else {
		p.held = <-turn == nil
	}
	return context.Cause(ctx)
}

// refuse records that the server was too busy for the query.
func (p *place) refuse() {
	t := p.throttle
	t.mu.Lock()
	defer t.mu.Unlock()
	p.refused = true
	t.pausing++
	t.places, t.credit = t.taken, 0
	if t.pausing == t.taken && !t.lengthened {
		t.interval, t.lengthened = min(max(2*t.interval, t.unit/16), 32*t.unit), true
	}
}

// succeed records a complete answer.
func (p *place) succeed() {
	t := p.throttle
	t.mu.Lock()
	defer t.mu.Unlock()
	t.answers++
	t.interval, t.lengthened = t.interval*15/16, false
	if t.places > 0 && t.pausing == 0 {
		if t.credit++; t.credit >= t.places {
			t.places, t.credit = t.places+1, 0
		}
	}
}

// leave gives the place up for good.
func (p *place) leave() {
	p.throttle.mu.Lock()
	defer p.throttle.mu.Unlock()
	p.release()
}

// release frees the place, if it is held. The caller holds the lock.
func (p *place) release() {
	t := p.throttle
	if p.refused {
		t.pausing--
		t.places = max(t.places-1, 1)
	}
	if p.held {
		t.taken--
	}
	p.held, p.refused = false, false
	t.admit()
}
