package serve

import (
	"sync"
	"time"
)

const (
	// shortQuery is the length up to which a query needs only its place in flight.
	shortQuery = 1 << 20
	// maxExcess bounds what all queries in flight hold beyond shortQuery each. A bundle
	// for many colluding servers can be 56 times as long as one for two.
	maxExcess = 256 << 20
)

// An admission limits the number of queries in flight, and the memory of the long
// ones. At a limit, a new query evicts one whose client has stalled, so stalled
// clients cannot shut others out.
type admission struct {
	limit    int
	mu       sync.Mutex
	admitted map[*exchange]int64 // to the excess of its query
	excess   int64               // of all that are admitted
	// evicted counts requests that have lost their place and not yet ended. Under
	// HTTP/2 a blocked write can outlast its deadline, and still holds its memory.
	evicted int
}

func newAdmission(limit int) *admission {
	return &admission{limit: limit, admitted: map[*exchange]int64{}}
}

// enter reports whether x is admitted, with a query of some size. If it is, the
// caller must call leave.
func (a *admission) enter(x *exchange, querySize int64) bool {
	// The cap lets even the longest query in, when no other long one is in flight.
	excess := min(max(querySize-shortQuery, 0), maxExcess)
	a.mu.Lock()
	defer a.mu.Unlock()
	for a.excess+excess > maxExcess {
		if !a.evictOne(true) {
			return false
		}
	}
	if len(a.admitted) == a.limit && !a.evictOne(false) {
		return false
	}
	a.admitted[x] = excess
	a.excess += excess
	return true
}

// evictOne evicts the request that has waited longest for its client, if that is
// long enough. A client that spreads a slow link over many requests pauses on each of
// them too, and should outlast one that has stopped.
func (a *admission) evictOne(onlyLong bool) bool {
	var slowest *exchange
	var longest time.Duration
	now := time.Now()
	for x, excess := range a.admitted {
		if waited := x.waited(now); waited > longest && (excess > 0 || !onlyLong) {
			slowest, longest = x, waited
		}
	}
	if longest <= evictAfter || a.evicted == a.limit || !slowest.evict() {
		return false
	}
	a.remove(slowest)
	a.evicted++
	return true
}

func (a *admission) leave(x *exchange) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if _, ok := a.admitted[x]; !ok {
		a.evicted--
	}
	a.remove(x)
}

func (a *admission) remove(x *exchange) {
	a.excess -= a.admitted[x]
	delete(a.admitted, x)
}
