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

// drawQueries writes the layer's part of every query. It returns the wanted
// message's symbols in the order of wantedSums. If that message is too short to
// reach the layer, it returns random ones for decode to go through instead.
//
// There are two ways to draw, and a server could time which one ran. So both
// run, and the one that does not count writes to scratch space.
func (l layer) drawQueries(want int, source draw.Source, bodies [][]byte) []int32 {
	parts, scratch := make([][]byte, len(bodies)), make([][]byte, len(bodies))
	for server, body := range bodies {
		parts[server], scratch[server] = body[l.queryAt:][:l.format.Size()], make([]byte, l.format.Size())
	}
	if want < l.depth {
		l.drawAlike(draw.Secure(), scratch)
		return l.drawFor(want, source, parts)
	}
	l.drawAlike(source, parts)
	return l.drawFor(0, draw.Secure(), scratch)
}

// drawFor is for a layer that the wanted message reaches. It asks no server about
// a symbol twice, so what a server sees of each message is the start of a uniform
// permutation, laid out in a table of fixed shape.
func (l layer) drawFor(want int, source draw.Source, parts [][]byte) []int32 {
	fresh := l.permuteIndices(source)
	queries := make([]bitpack.Array, len(parts))
	for server, part := range parts {
		queries[server] = l.format.View(part)
		l.drawUnwantedSums(want, fresh, queries[server])
	}
	return l.drawWantedSums(want, fresh[want], queries)
}

// drawAlike is for a layer in which nothing is wanted. One query for all servers
// looks the same to each, and lets the client check their answers against one
// another.
func (l layer) drawAlike(source draw.Source, parts [][]byte) {
	l.drawUnwantedSums(l.depth, l.permuteIndices(source), l.format.View(parts[0]))
	for _, part := range parts[1:] {
		copy(part, parts[0])
	}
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

// decode goes through the symbols in the message's order. Where the message does
// not reach, it compares the answers instead, in as many steps.
func (l layer) decode(d *decoding, want int, symbols []int32) {
	// A sum is numbered across all servers, and −1 is none.
	sums, reached := l.sumCount(), want < l.depth
	number := func(c cell) int32 {
		if c.group.set == 0 {
			return -1
		}
		return int32(c.server*sums + c.group.firstSum + c.index)
	}
	if !reached {
		want = 0
	}
	pairs, i := make([][2]int32, len(symbols)), 0
	for sum, side := range l.wantedSums(want) {
		pair := [2]int32{number(sum), number(side)}
		if !reached { // the other servers have one sum fewer than there are symbols
			pair = [2]int32{int32((sums + i) % (l.servers * sums)), int32(i % sums)}
		}
		pairs[symbols[i]] = pair
		i++
	}
	locate := func(number int32) extent {
		n := int(max(number, 0))
		return extent{n / sums, l.answerAt + int64(n%sums)*l.symbolSize, l.symbolSize, number < 0}
	}
	for symbol, pair := range pairs {
		d.add(l.symbolSize, d.length-l.symbolAt(symbol), locate(pair[0]), locate(pair[1]))
	}
}
