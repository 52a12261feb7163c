package sempir

import (
	"iter"
	"math/bits"

	"github.com/semantic-pir/sempir/internal/bitpack"
)

// A table is the shape of one server's part of a Sun–Jafar retrieval over the
// longest messages: singletons first, then 2-sums and so on, with the sets of
// one size ordered as binary numbers. The wanted message has no say in it. The
// order in which the paper generates the sums would give that message away.
type table struct {
	servers, depth int
	format         bitpack.Format // of the symbol numbers, one for each term
	// rounds[k] is the first group of k-sums; one more marks the end.
	rounds []group
}

// A group is the (N−1)^(k−1) sums over one set of k messages.
type group struct {
	set                 uint32 // bit r stands for rank r
	sums                int
	firstSum, firstTerm int
}

// termAt returns the position of the first term of one of the group's sums.
func (g group) termAt(sum int) int { return g.firstTerm + sum*bits.OnesCount32(g.set) }

func newTable(n, depth int) *table {
	t := &table{servers: n, depth: depth, rounds: make([]group, depth+2)}
	g := group{set: 1, sums: 1}
	for k := 1; k <= depth+1; k++ {
		t.rounds[k] = g
		sums := binomial[depth][k] * g.sums
		g = group{g.set<<1 | 1, g.sums * (n - 1), g.firstSum + sums, g.firstTerm + k*sums}
	}
	symbols, _ := power(n, depth, maxScheme1Symbols)
	t.format = bitpack.Format{Count: g.firstTerm, Radix: int(symbols)}
	return t
}

func (t *table) sumCount() int { return t.rounds[t.depth+1].firstSum }

// group finds a set that is not empty, by the combinatorial number system.
func (t *table) group(set uint32) group {
	position, k := 0, 0
	for rest := set; rest != 0; rest &= rest - 1 {
		k++
		position += binomial[bits.TrailingZeros32(rest)][k]
	}
	g := t.rounds[k]
	return group{set, g.sums, g.firstSum + position*g.sums, g.termAt(position * g.sums)}
}

// setOf returns the set that a sum is over. It is the inverse of group.
func (t *table) setOf(sum int) uint32 {
	k := 1
	for sum >= t.rounds[k+1].firstSum {
		k++
	}
	position := (sum - t.rounds[k].firstSum) / t.rounds[k].sums
	var set uint32
	for rank := t.depth - 1; k > 0; rank-- {
		if position >= binomial[rank][k] {
			position -= binomial[rank][k]
			set |= 1 << rank
			k--
		}
	}
	return set
}

// groupsFrom yields the groups in order, from the one that holds a sum.
func (t *table) groupsFrom(sum int) iter.Seq[group] {
	return func(yield func(group) bool) {
		for g := t.group(t.setOf(sum)); g.set < 1<<t.depth && yield(g); {
			g = t.after(g)
		}
	}
}

func (t *table) after(g group) group {
	// Gosper's hack gives the next larger number with as many bits set.
	carried := g.set + g.set&-g.set
	set := carried | (g.set^carried)>>2>>bits.TrailingZeros32(g.set)
	if set >= 1<<t.depth {
		return t.rounds[bits.OnesCount32(set)+1]
	}
	return group{set, g.sums, g.firstSum + g.sums, g.termAt(g.sums)}
}

var binomial = func() (pascal [maxScheme1Depth + 1][maxScheme1Depth + 2]int) {
	for n := range pascal {
		pascal[n][0] = 1
		for k := 1; k <= n; k++ {
			pascal[n][k] = pascal[n-1][k-1] + pascal[n-1][k]
		}
	}
	return pascal
}()
