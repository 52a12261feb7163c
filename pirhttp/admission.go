package pirhttp

import "sync"

// An admission caps the queries in flight. When it is full, a newcomer takes the
// place of a stalled client, so that those cannot shut the others out.
type admission struct {
	limit    int
	mu       sync.Mutex
	admitted map[*link]bool
	// evicted counts requests that have lost their place and not yet ended. Under
	// HTTP/2 a blocked write can outlast its deadline, and still holds its memory.
	evicted int
}

func (a *admission) enter(l *link) bool {
	a.mu.Lock()
	defer a.mu.Unlock()
	for other := range a.admitted {
		if len(a.admitted) < a.limit || a.evicted == a.limit {
			break
		}
		if other.evictIfStalled() {
			delete(a.admitted, other)
			a.evicted++
		}
	}
	if len(a.admitted) == a.limit {
		return false
	}
	a.admitted[l] = true
	return true
}

func (a *admission) leave(l *link) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if !a.admitted[l] {
		a.evicted--
	}
	delete(a.admitted, l)
}
