// Package bitmatrix computes the rank of a matrix over GF(2), row by row.
package bitmatrix

import "math/bits"

// A Row is a vector of bits.
type Row []uint64

// Flip adds 1 to a column.
func (r Row) Flip(column int) { r[column/64] ^= 1 << (column % 64) }

// A Span is the space that some rows span, held in echelon form.
type Span struct {
	words  int
	rows   []uint64 // the row whose first 1 is in column c starts at c*words
	pivots Row      // the columns that have such a row
	rank   int
}

// NewSpan returns the span of no rows of the given length.
func NewSpan(columns int) *Span {
	words := (columns + 63) / 64
	return &Span{words: words, rows: make([]uint64, columns*words), pivots: make(Row, words)}
}

// NewRow returns a zero row of the right length.
func (s *Span) NewRow() Row { return make(Row, s.words) }

// Rank returns the dimension of the span.
func (s *Span) Rank() int { return s.rank }

// Reset empties the span.
func (s *Span) Reset() {
	clear(s.pivots)
	s.rank = 0
}

// Add extends the span by a row, and leaves that row zero.
func (s *Span) Add(row Row) {
	for w := range row {
		for row[w] != 0 {
			bit := bits.TrailingZeros64(row[w])
			pivot := s.rows[(w*64+bit)*s.words:][:s.words]
			if s.pivots[w]>>bit&1 == 0 {
				s.pivots[w] |= 1 << bit
				s.rank++
				copy(pivot, row)
				clear(row)
				return
			}
			for i := w; i < len(row); i++ {
				row[i] ^= pivot[i]
			}
		}
	}
}
