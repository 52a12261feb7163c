package serve

import "sync"

// An admission limits the number of queries in flight. At the limit, a new query
// evicts one whose client has stalled, so stalled clients cannot shut others out.
type admission struct {
	limit    int
	mu       sync.Mutex
	admitted map[*exchange]bool
	// evicted counts requests that have lost their place and not yet ended. Under
	// HTTP/2 a blocked write can outlast its deadline, and still holds its memory.
	evicted int
}

func newAdmission(limit int) *admission {
	return &admission{limit: limit, admitted: map[*exchange]bool{}}
}

// enter reports whether x is admitted. If it is, the caller must call leave.
func (a *admission) enter(x *exchange) bool {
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
	a.admitted[x] = true
	return true
}

func (a *admission) leave(x *exchange) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if !a.admitted[x] {
		a.evicted--
	}
	delete(a.admitted, x)
}
