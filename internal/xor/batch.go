package xor

import (
	"crypto/subtle"
	"unsafe"
)

// A Batch uses the method of the four Russians: it tabulates the 16 XORs of
// every four rows, so that each sum takes one XOR for the four. It works on one
// narrow column at a time, so that the tables stay in the first-level cache.
const (
	columnSize = 256
	groupRows  = 4
	groups     = 8
	tableSize  = columnSize << groupRows

	// BatchRows is how many rows [Batch.Add] takes at once.
	BatchRows = groups * groupRows
	// lookahead is how many columns before their use rows are prefetched.
	lookahead = 2
)

// A Batch computes many sums over the same rows, and reads each row once. The
// zero value is ready for Start.
type Batch struct {
	count  int
	sums   []byte // column by column, and within a column sum by sum
	tables []byte
	ends   []byte // the last bytes of each row, padded to a column
	ragged [BatchRows][]byte
}

var zeroColumn [columnSize]byte

// Start begins count sums of the given length, all zero.
func (b *Batch) Start(count, length int) {
	if b.tables == nil {
		b.tables, b.ends = aligned(groups*tableSize), make([]byte, BatchRows*columnSize)
	}
	size := (length + columnSize - 1) / columnSize * columnSize * count
	if cap(b.sums) < size {
		b.sums = aligned(size)
	}
	b.count, b.sums = count, b.sums[:size]
	clear(b.sums)
}

// aligned returns memory that starts on a cache line, so that no vector
// straddles two.
func aligned(size int) []byte {
	const line = 64
	memory := make([]byte, size+line)
	return memory[-uintptr(unsafe.Pointer(&memory[0]))%line:][:size]
}

// Add adds row j, extended with zeros, to sum i if bit j of picks[i] is set. No
// row is longer than the sums. next holds the rows of the next call, if known.
func (b *Batch) Add(rows *[BatchRows][]byte, picks []uint32, next [][]byte) {
	shortest, longest := len(rows[0]), 0
	for _, row := range rows {
		shortest, longest = min(shortest, len(row)), max(longest, len(row))
	}
	picks = picks[:b.count]
	for at := 0; at < longest; at += columnSize {
		ahead, aheadAt := rows[:], at+lookahead*columnSize
		if aheadAt >= longest {
			ahead, aheadAt = next, min(at, (aheadAt-longest)/columnSize*columnSize)
		}
		sums := b.sums[at*b.count:][:columnSize*b.count]
		if at+columnSize <= shortest {
			best.addColumn(sums, picks, b.tables, rows[:], at, ahead, aheadAt)
		} else {
			best.addColumn(sums, picks, b.tables, b.paddedColumn(rows, at), 0, ahead, aheadAt)
		}
	}
	clear(b.ragged[:])
}

// paddedColumn returns a column in which some of the rows end, or have ended.
func (b *Batch) paddedColumn(rows *[BatchRows][]byte, at int) [][]byte {
	for i, row := range rows {
		switch {
		case len(row) >= at+columnSize:
			b.ragged[i] = row[at:]
		case len(row) <= at:
			b.ragged[i] = zeroColumn[:]
		default:
			end := b.ends[i*columnSize:][:columnSize]
			clear(end[copy(end, row[at:]):])
			b.ragged[i] = end
		}
	}
	return b.ragged[:]
}

// AddTo adds the start of sum i to result.
func (b *Batch) AddTo(result []byte, i int) {
	for at := 0; at < len(result); at += columnSize {
		subtle.XORBytes(result[at:], result[at:], b.column(i, at))
	}
}

// CopyTo overwrites result with the start of sum i.
func (b *Batch) CopyTo(result []byte, i int) {
	for at := 0; at < len(result); at += columnSize {
		copy(result[at:], b.column(i, at))
	}
}

func (b *Batch) column(i, at int) []byte { return b.sums[at*b.count+i*columnSize:][:columnSize] }
