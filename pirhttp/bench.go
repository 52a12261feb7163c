package pirhttp

import (
	"slices"
	"sync"
	"time"
)

// A bench remembers which servers have failed lately, so that a client with spare
// servers does not pay for them on every fetch.
type bench struct {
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

func newBench(servers int, options *ClientOptions) *bench {
	return &bench{options: options, records: make([]record, servers)}
}

// add rests a server and tells the caller, unless it is resting already.
func (b *bench) add(server int, fault *ServerError) {
	b.mu.Lock()
	r, now := &b.records[server], time.Now()
	fresh := b.options.Spare > 0 && !now.Before(r.until)
	if r.since = now; fresh {
		r.until = now.Add(2 * min(b.options.StallTimeout, time.Hour) << min(r.faults, maxDoublings))
		r.faults++
	}
	b.mu.Unlock()
	if fresh && b.options.LeftOut != nil {
		b.reporting.Lock()
		defer b.reporting.Unlock()
		b.options.LeftOut(fault)
	}
}

// acquit forgets the faults of servers that have helped to fetch a file.
func (b *bench) acquit(servers []int) {
	b.mu.Lock()
	defer b.mu.Unlock()
	for _, server := range servers {
		b.records[server] = record{}
	}
}

// resting lists the servers to do without if possible, the last to fail first.
func (b *bench) resting() (servers []int) {
	b.mu.Lock()
	defer b.mu.Unlock()
	for server, r := range b.records {
		if time.Now().Before(r.until) {
			servers = append(servers, server)
		}
	}
	slices.SortStableFunc(servers, func(i, j int) int { return b.records[j].since.Compare(b.records[i].since) })
	return servers
}
