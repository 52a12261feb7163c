package remote

import (
	"sync"
	"time"
)

// traffic is what a server's requests know of each other, so that one that waits
// behind the others is not taken for a stall.
type traffic struct {
	mu            sync.Mutex
	lastMove      time.Time // of a byte of any request
	open, entered int       // queries, now and so far
}

// enter counts a query. The function ends that, and reports whether there was ever
// another one at the same time.
func (t *traffic) enter() (leave func() (hadCompany bool)) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.open++
	t.entered++
	open, entered := t.open, t.entered
	return func() bool {
		t.mu.Lock()
		defer t.mu.Unlock()
		t.open--
		return open > 1 || t.entered > entered
	}
}

// watch calls stalled once a request has moved no byte for the stall timeout. The bytes
// of the server's other requests count too, since a browser or a transport may queue
// them, but only until one of those has ended. The request can then be sent again.
func (s *Server) watch(stalled func()) (moved observer, stop func()) {
	t, answers, lastMove := &s.traffic, s.throttle.answered(), time.Now()
	t.mu.Lock()
	defer t.mu.Unlock()
	var timer *time.Timer // nil once it is stopped
	timer = time.AfterFunc(s.stallTimeout, func() {
		waitsItsTurn := s.throttle.answered() == answers
		t.mu.Lock()
		defer t.mu.Unlock()
		since := lastMove
		if waitsItsTurn && t.lastMove.After(since) {
			since = t.lastMove
		}
		if left := s.stallTimeout - time.Since(since); timer != nil && left > 0 {
			timer.Reset(left)
		} else if timer != nil {
			stalled()
		}
	})
	moved = func(int) {
		t.mu.Lock()
		defer t.mu.Unlock()
		lastMove = time.Now()
		t.lastMove = lastMove
	}
	return moved, func() {
		t.mu.Lock()
		defer t.mu.Unlock()
		timer.Stop()
		timer = nil
	}
}
