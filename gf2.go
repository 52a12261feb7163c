package sempir

import (
	"bytes"
	"crypto/subtle"
)

// A Sum is one part of an answer: the XOR of its terms, each extended with
// zeros to Length bytes. An answer is its sums, one after another.
type Sum struct {
	Length int64
	Terms  []Term
}

// A Term is Length bytes of a message, from Offset on. It lies inside the
// message: padding is never a term.
type Term struct {
	Message        int
	Offset, Length int64
}

// A selection is what one query asks for: a list of sums, too long to hold in
// memory, that can be walked in parts.
type selection interface {
	// size returns the length of the answer.
	size() int64
	// reach returns a number of ranks: no later one has a term at this offset of
	// the answer or after it.
	reach(at int64) int
	// walk reports, in order, the sums that overlap a region.
	walk(r region, v visitor)
}

// A region is a part of the work on an answer: its bytes [start, end), counting
// only the terms of ranks [first, last). The ranks are cut at multiples of
// rankStep or past the selection's reach.
type region struct {
	start, end  int64
	first, last int
}

// rankStep is more than the messages in Scheme 1 or in a stripe, so a region
// holds all the terms of such a sum or none.
const rankStep = 32

// A visitor receives each sum and then its terms, whole even where they stick
// out of the region. Neither is ever empty.
type visitor interface {
	sum(at, length int64)
	term(rank int, offset, length int64)
}

// listSums spells a selection out, with messages in the caller's numbering.
func listSums(s selection, ranks *ranking) []Sum {
	var size sumCounter
	s.walk(whole(s), &size)
	list := sumLister{ranks, make([]Sum, 0, size.sums), make([]Term, size.terms)}
	s.walk(whole(s), &list)
	return list.sums
}

func whole(s selection) region { return region{end: s.size(), last: s.reach(0)} }

type sumCounter struct{ sums, terms int }

func (c *sumCounter) sum(_, _ int64)         { c.sums++ }
func (c *sumCounter) term(_ int, _, _ int64) { c.terms++ }

type sumLister struct {
	ranks *ranking
	sums  []Sum
	terms []Term // room for the current sum's terms and all later ones
}

func (l *sumLister) sum(_, length int64) {
	if len(l.sums) > 0 {
		l.terms = l.terms[len(l.sums[len(l.sums)-1].Terms):]
	}
	l.sums = append(l.sums, Sum{Length: length})
}

func (l *sumLister) term(rank int, offset, length int64) {
	sum := &l.sums[len(l.sums)-1]
	n := len(sum.Terms)
	l.terms[n] = Term{int(l.ranks.message[rank]), offset, length}
	sum.Terms = l.terms[: n+1 : n+1]
}

// subtract removes side information, extended with zeros, from a sum. The
// difference starts with the wanted bytes, which fill piece. subtract reports
// whether the rest of it is zero, as padding must be.
func subtract(piece, sum, side []byte) bool {
	n := subtle.XORBytes(piece, sum[:len(piece)], side)
	copy(piece[n:], sum[n:])
	sum, side = sum[len(piece):], side[n:]
	return bytes.Equal(sum[:len(side)], side) && bytes.Count(sum[len(side):], []byte{0}) == len(sum)-len(side)
}

// clip returns what there is of data[offset:offset+length].
func clip(data []byte, offset, length int64) []byte {
	size := int64(len(data))
	return data[min(offset, size):min(offset+max(length, 0), size)]
}

// agree reports whether all answers are the same in [at, at+length).
func agree(answers [][]byte, at, length int64) bool {
	same := true
	for _, answer := range answers[1:] {
		same = bytes.Equal(answer[at:at+length], answers[0][at:at+length]) && same
	}
	return same
}
