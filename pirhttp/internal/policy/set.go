package policy

import (
	"fmt"
	"iter"
	"math/bits"
	"slices"
)

// A Set holds servers, by their numbers from 0 to 255. The zero value is empty.
type Set [4]uint64

// SetOf returns the set of some servers.
func SetOf(servers ...int) (s Set) {
	for _, server := range servers {
		s = s.With(server)
	}
	return s
}

// FirstN returns the servers from 0 to n-1.
func FirstN(n int) (s Set) {
	for i := range s {
		s[i] = 1<<min(max(n-64*i, 0), 64) - 1
	}
	return s
}

// With returns s and one more server.
func (s Set) With(server int) Set {
	s[server/64] |= 1 << (server % 64)
	return s
}

// Has reports whether a server is in s.
func (s Set) Has(server int) bool { return s[server/64]>>(server%64)&1 == 1 }

// Or returns the servers that are in either set.
func (s Set) Or(t Set) Set { return Set{s[0] | t[0], s[1] | t[1], s[2] | t[2], s[3] | t[3]} }

// And returns the servers that are in both sets.
func (s Set) And(t Set) Set { return Set{s[0] & t[0], s[1] & t[1], s[2] & t[2], s[3] & t[3]} }

// Minus returns the servers of s that are not in t.
func (s Set) Minus(t Set) Set { return Set{s[0] &^ t[0], s[1] &^ t[1], s[2] &^ t[2], s[3] &^ t[3]} }

// Empty reports whether s has no server.
func (s Set) Empty() bool { return s[0]|s[1]|s[2]|s[3] == 0 }

// Len returns the number of servers.
func (s Set) Len() int {
	return bits.OnesCount64(s[0]) + bits.OnesCount64(s[1]) + bits.OnesCount64(s[2]) + bits.OnesCount64(s[3])
}

// All yields the servers in ascending order.
func (s Set) All() iter.Seq[int] {
	return func(yield func(int) bool) {
		for i, word := range s {
			for ; word != 0; word &= word - 1 {
				if !yield(64*i + bits.TrailingZeros64(word)) {
					return
				}
			}
		}
	}
}

func (s Set) String() string { return fmt.Sprint(slices.Collect(s.All())) }
