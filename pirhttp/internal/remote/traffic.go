package remote

import "sync"

// traffic counts a server's queries, so that one that has waited behind the others, in
// a browser's queue or on a slow link, is not taken for a stall.
type traffic struct {
	mu            sync.Mutex
	open, entered int // now and so far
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
