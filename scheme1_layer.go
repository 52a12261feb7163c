package sempir

import (
	"iter"
	"math/bits"

	"github.com/semantic-pir/sempir/internal/bitpack"
	"github.com/semantic-pir/sempir/internal/draw"
)

// A layer is one Sun–Jafar retrieval within Scheme 1. Each of the depth longest
// messages has N^depth symbols in it.
type layer struct {
	*table
	offset     int64 // in the messages
	symbolSize int64
	queryAt    int
	answerAt   int64
}

func (l layer) answerSize() int64                   { return int64(l.sumCount()) * l.symbolSize }
func (l layer) symbolAt(symbol int) int64           { return l.offset + int64(symbol)*l.symbolSize }
func (l layer) sumAt(g group, sum int) int64        { return l.answerAt + int64(g.firstSum+sum)*l.symbolSize }
func (l layer) symbolsIn(body []byte) bitpack.Array { return l.format.View(body[l.queryAt:]) }

// draw writes the layer's part of every query. It returns the wanted message's
// symbols in the order of wantedSums.
//
// No server is asked about a symbol twice, so what it sees of each message is
// the start of a uniform permutation, laid out in a table of fixed shape.
func (l layer) draw(want int, source draw.Source, bodies [][]byte) []int32 {
	fresh := l.permuteIndices(source)
	queries := make([]bitpack.Array, len(bodies))
	for server, body := range bodies {
		queries[server] = l.symbolsIn(body)
	}
	if want >= l.depth {
		// Nothing here is wanted. One query for all servers looks the same to each,
		// and lets the client check their answers against one another.
		l.drawUnwantedSums(want, fresh, queries[0])
		for _, body := range bodies[1:] {
			copy(body[l.queryAt:], bodies[0][l.queryAt:][:l.format.Size()])
		}
		return nil
	}
	for _, query := range queries {
		l.drawUnwantedSums(want, fresh, query)
	}
	return l.drawWantedSums(want, fresh[want], queries)
}

// permuteIndices is the paper's step 2.
func (l layer) permuteIndices(source draw.Source) []*draw.Permutation {
	fresh := make([]*draw.Permutation, l.depth)
	for rank := range fresh {
		fresh[rank] = draw.NewPermutation(source, l.format.Radix)
	}
	return fresh
}

// drawUnwantedSums is the half of steps 3 to 5 without the wanted message: sums
// of fresh symbols, which become side information for the other servers.
func (l layer) drawUnwantedSums(want int, fresh []*draw.Permutation, query bitpack.Array) {
	for g := range l.groupsFrom(0) {
		if g.set>>want&1 != 0 {
			continue
		}
		term := g.firstTerm
		for range g.sums {
			for set := g.set; set != 0; set, term = set&(set-1), term+1 {
				query.Set(term, fresh[bits.TrailingZeros32(set)].Next())
			}
		}
	}
}

// drawWantedSums is the other half: a fresh symbol of the wanted message, added
// to side information from another server.
func (l layer) drawWantedSums(want int, fresh *draw.Permutation, queries []bitpack.Array) []int32 {
	wanted := make([]int32, 0, l.format.Radix)
	for sum, side := range l.wantedSums(want) {
		term, sideTerm := sum.group.termAt(sum.index), side.group.termAt(side.index)
		for set := sum.group.set; set != 0; set, term = set&(set-1), term+1 {
			var symbol int
			if bits.TrailingZeros32(set) == want {
				symbol = fresh.Next()
				wanted = append(wanted, int32(symbol))
			} else {
				symbol = queries[side.server].Get(sideTerm)
				sideTerm++
			}
			queries[sum.server].Set(term, symbol)
		}
	}
	return wanted
}

// A cell is the place of one sum in the paper's query table.
type cell struct {
	server int
	group  group
	index  int // within the group
}

// wantedSums yields each sum that holds the wanted message, with the sum at
// another server that holds the rest of it. For a singleton that is the zero cell.
func (l layer) wantedSums(want int) iter.Seq2[cell, cell] {
	return func(yield func(sum, side cell) bool) {
		for g := range l.groupsFrom(0) {
			if g.set>>want&1 == 0 {
				continue
			}
			var side cell
			if rest := g.set &^ (1 << want); rest != 0 {
				side.group = l.group(rest)
			}
			for server := range l.servers {
				for index := range g.sums {
					if each := side.group.sums; each > 0 {
						side.server, side.index = (server+1+index/each)%l.servers, index%each
					}
					if !yield(cell{server, g, index}, side) {
						return
					}
				}
			}
		}
	}
}

func (l layer) decode(message []byte, answers [][]byte, want int, wanted []int32) bool {
	if want >= l.depth {
		return agree(answers, l.answerAt, l.answerSize())
	}
	read := func(c cell) []byte {
		if c.group.set == 0 {
			return nil
		}
		return clip(answers[c.server], l.sumAt(c.group, c.index), l.symbolSize)
	}
	ok := true
	for sum, side := range l.wantedSums(want) {
		piece := clip(message, l.symbolAt(int(wanted[0])), l.symbolSize)
		ok = subtract(piece, read(sum), read(side)) && ok
		wanted = wanted[1:]
	}
	return ok
}
