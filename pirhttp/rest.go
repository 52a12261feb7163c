package pirhttp

import (
	"slices"
	"sync"
	"time"
)

// rests remembers which servers have failed lately, so that a client with spare
// servers does not pay for them on every fetch.
type rests struct {
	options *ClientOptions

	reporting sync.Mutex
	mu        sync.Mutex
	records   []record // by server
}

type record struct {
	faults       int // in a row
	since, until time.Time
}

const maxDoublings = 5

func newRests(servers int, options *ClientOptions) *rests {
	return &rests{options: options, records: make([]record, servers)}
}

// add rests a server and tells the caller, unless it is resting already.
func (all *rests) add(server int, fault *ServerError) {
	all.mu.Lock()
	r, now := &all.records[server], time.Now()
	fresh := all.options.Spare > 0 && !now.Before(r.until)
	if r.since = now; fresh {
		r.until = now.Add(2 * all.options.patience(0) << min(r.faults, maxDoublings))
		r.faults++
	}
	all.mu.Unlock()
	if fresh && all.options.LeftOut != nil {
		all.reporting.Lock()
		defer all.reporting.Unlock()
		all.options.LeftOut(fault)
	}
}

// acquit forgets the faults of servers that have helped to fetch a file.
func (all *rests) acquit(servers []int) {
	all.mu.Lock()
	defer all.mu.Unlock()
	for _, server := range servers {
		all.records[server] = record{}
	}
}

// resting lists the servers to do without if possible, the last to fail first.
func (all *rests) resting() (servers []int) {
	all.mu.Lock()
	defer all.mu.Unlock()
	for server, r := range all.records {
		if time.Now().Before(r.until) {
			servers = append(servers, server)
		}
	}
	slices.SortStableFunc(servers, func(i, j int) int { return all.records[j].since.Compare(all.records[i].since) })
	return servers
}
