package sempir

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"sort"

	"golang.org/x/exp/constraints"
)

const (
	maxServers  = 255
	maxMessages = 1 << 24
	// maxSchemeLength leaves room in an int64 for a padded download.
	maxSchemeLength = 1 << 60
)

func checkServers(n, least int) error {
	switch {
	case n < least:
		return errorf(ErrInvalid, "%d servers, and there must be at least %d", n, least)
	case n > maxServers:
		return errorf(ErrLimit, "%d servers, and the limit is %d", n, maxServers)
	}
	return nil
}

func checkMessageCount(k int) error {
	switch {
	case k < 1:
		return errorf(ErrInvalid, "%d messages, and there must be at least 1", k)
	case k > maxMessages:
		return errorf(ErrLimit, "%d messages, and the limit is 2^24", k)
	}
	return nil
}

// checkInstance validates N and the lengths, and returns a copy of the lengths.
func checkInstance[L constraints.Integer](n int, lengths []L) ([]int64, error) {
	if err := cmp.Or(checkServers(n, 1), checkMessageCount(len(lengths))); err != nil {
		return nil, err
	}
	checked := make([]int64, len(lengths))
	for i, length := range lengths {
		switch {
		case length < 0:
			return nil, errorf(ErrInvalid, "message %d has the negative length %d", i, length)
		case uint64(length) > math.MaxInt64:
			return nil, errorf(ErrLimit, "message %d has length %d, and the limit is 2^63 − 1", i, length)
		}
		checked[i] = int64(length)
	}
	return checked, nil
}

// A ranking is the paper's "message indexing": longest first, and equal lengths
// in the caller's order. Inside this package a message goes by its rank.
type ranking struct {
	lengths []int64 // by rank
	message []int32 // the caller's index of each rank
	rank    []int32 // the inverse of message
}

func rankByLength(lengths []int64) *ranking {
	type entry struct {
		length  int64
		message int32
	}
	entries := make([]entry, len(lengths))
	for i, length := range lengths {
		entries[i] = entry{length, int32(i)}
	}
	slices.SortFunc(entries, func(a, b entry) int {
		if a.length != b.length {
			return cmp.Compare(b.length, a.length)
		}
		return int(a.message - b.message)
	})
	k := len(lengths)
	r := &ranking{make([]int64, k), make([]int32, k), make([]int32, k)}
	for rank, e := range entries {
		r.lengths[rank], r.message[rank], r.rank[e.message] = e.length, e.message, int32(rank)
	}
	return r
}

// inCallerOrder returns a reordered copy of values that are listed by rank.
func (r *ranking) inCallerOrder(byRank []int64) []int64 {
	values := make([]int64, len(byRank))
	for rank, v := range byRank {
		values[r.message[rank]] = v
	}
	return values
}

// countLongerThan returns how many of the descending lengths exceed length.
func countLongerThan(descending []int64, length int64) int {
	return sort.Search(len(descending), func(i int) bool { return descending[i] <= length })
}

// A lengthRange is the lengths from least to most, both included.
type lengthRange struct{ least, most int64 }

var anyLength = lengthRange{0, math.MaxInt64}

func (r lengthRange) String() string { return fmt.Sprintf("lengths from %d to %d", r.least, r.most) }

// ranksIn returns the run of the descending lengths that lie in the range.
func (r lengthRange) ranksIn(descending []int64) (first, last int) {
	return countLongerThan(descending, r.most), countLongerThan(descending, r.least-1)
}

// power returns n^exponent, or false if that is more than limit.
func power(n, exponent int, limit int64) (int64, bool) {
	result := int64(1)
	for ; exponent > 0 && n > 1; exponent-- {
		if result > limit/int64(n) {
			return 0, false
		}
		result *= int64(n)
	}
	return result, true
}
