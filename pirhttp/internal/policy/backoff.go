package policy

import (
	"cmp"
	"slices"
)

// Time is a length of time, or the time since some fixed moment, in any one unit.
type Time int64

const maxDoublings = 5

// Backoff remembers from call to call which servers have failed, so that a client
// with spare servers does not pay for them each time. It only sets which servers
// are tried first: a liar can get an honest one blamed, so no promise rests on it.
type Backoff struct {
	first   Time
	servers []record
	blames  int
}

type record struct {
	faults int  // in a row
	until  Time // when the server gets another chance
	latest int  // the number of its last blame
}

// NewBackoff avoids a server for some time after its first fault, and for twice as
// long after each of the next five.
func NewBackoff(servers int, first Time) *Backoff {
	return &Backoff{first: first, servers: make([]record, servers)}
}

// Blame notes a fault, and reports whether the server was in good standing until now.
func (b *Backoff) Blame(server int, now Time) (news bool) {
	r := &b.servers[server]
	b.blames++
	if r.latest = b.blames; now < r.until {
		return false
	}
	r.until = now + b.first<<min(r.faults, maxDoublings)
	r.faults++
	return true
}

// Clear forgets the faults of servers that have helped to fetch a file.
func (b *Backoff) Clear(servers Set) {
	for server := range servers.All() {
		b.servers[server] = record{}
	}
}

// Avoided returns the servers that are not yet due another chance. Of more than
// limit, it returns those that were blamed last.
func (b *Backoff) Avoided(now Time, limit int) Set {
	var avoided []int
	for server, r := range b.servers {
		if now < r.until {
			avoided = append(avoided, server)
		}
	}
	slices.SortFunc(avoided, func(i, j int) int { return cmp.Compare(b.servers[j].latest, b.servers[i].latest) })
	return SetOf(avoided[:min(len(avoided), limit)]...)
}
