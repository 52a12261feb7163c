// Package engine computes XOR sums over rows of bytes: one answer or many, any
// range of them, on all cores. Its caller says which bytes are summed.
package engine

import (
	"math/bits"

	"github.com/semantic-pir/sempir/internal/bitpack"
)

// An Answer describes some sums, which stand one after another. Rows are listed
// longest first, and count as extended with zeros.
type Answer struct {
	// Head is the sums that pick from all rows. That is nearly all the work in a
	// large answer, and many answers can share it.
	Head []Sum
	// Tail is the sums after those, or nil.
	Tail Tail
}

// A Sum is the first Length bytes of the XOR of the parts that Digits pick.
type Sum struct {
	Length int64
	Rule   Rule
	Digits bitpack.Array // one for each block, row by row
}

// A Rule cuts each row into Blocks blocks of Width equal parts, and says which
// parts of a block its digit picks. Digit 0 picks none.
type Rule struct {
	Blocks, Width int
	Picks         [][]uint8 // by digit, ascending
}

// A Tail is sums of any shape over a few rows, too many to hold in a list.
type Tail interface {
	// Size returns the length of all its sums together.
	Size() int64
	// Walk reports, in order, the sums that overlap its bytes [start, end).
	Walk(start, end int64, v Visitor)
}

// A Visitor receives each sum and then its terms. Neither is ever empty.
type Visitor interface {
	Sum(at, length int64)
	Term(row int, offset, length int64)
}

// Size returns the length of the answer.
func (a Answer) Size() (size int64) {
	for _, sum := range a.Head {
		size += sum.Length
	}
	if a.Tail != nil {
		size += a.Tail.Size()
	}
	return size
}

// List reports all sums over rows of the given lengths. It counts their places
// from the start of the head or of the tail.
func (a Answer) List(lengths []int64, v Visitor) {
	var at int64
	for _, sum := range a.Head {
		if sum.Length == 0 {
			continue
		}
		v.Sum(at, sum.Length)
		at += sum.Length
		parts := sum.Rule.parts()
		sum.eachPick(0, len(lengths), func(row, part int) {
			if offset, length := Piece(lengths[row], parts, part, 0, sum.Length); length > 0 {
				v.Term(row, offset, length)
			}
		})
	}
	if a.Tail != nil {
		a.Tail.Walk(0, a.Tail.Size(), v)
	}
}

// PartSize returns the length of each of the parts of a row.
func PartSize(rowLength int64, parts int) int64 {
	if parts == 1 { // spare the usual case a division for every row
		return rowLength
	}
	return (rowLength + int64(parts-1)) / int64(parts)
}

// Piece locates the offsets [from, from+width) of a part within its row. The
// length is zero or less where there is only padding.
func Piece(rowLength int64, parts, part int, from, width int64) (offset, length int64) {
	size := PartSize(rowLength, parts)
	offset = int64(part)*size + from
	return offset, min(width, size-from, rowLength-offset)
}

func (r *Rule) parts() int { return r.Blocks * r.Width }

// wholeRows reports whether the digits are bits that each pick a whole row.
func (r *Rule) wholeRows() bool { return r.parts() == 1 && len(r.Picks) == 2 }

// density returns the share of all parts that uniform digits pick.
func (r *Rule) density() float64 {
	picked := 0
	for _, parts := range r.Picks {
		picked += len(parts)
	}
	return float64(picked) / float64(len(r.Picks)*r.Width)
}

// rowStep is how many rows one mask covers. Ranges of rows start at its multiples.
const rowStep = bitpack.MaskBits

// eachPick reports the parts that are picked from the rows [first, last).
func (s *Sum) eachPick(first, last int, picked func(row, part int)) {
	blocks := s.Rule.Blocks
	for at, end := first*blocks, last*blocks; at < end; at += rowStep {
		count := min(rowStep, end-at)
		for mask := s.Digits.Equal(at, count, 0) ^ (1<<count - 1); mask != 0; mask &= mask - 1 {
			i := at + bits.TrailingZeros32(mask)
			row, block := i, 0
			if blocks > 1 {
				row, block = i/blocks, i%blocks
			}
			for _, part := range s.Rule.Picks[s.Digits.Get(i)] {
				picked(row, block*s.Rule.Width+int(part))
			}
		}
	}
}
