package slots

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
)

// mostThatFit returns how many of the first blocks can have a slot each, by Kuhn's
// depth-first search.
func mostThatFit(g Grid, blocks []int32) int {
	occupants := map[int]int32{}
	var seat func(block int32, tried []bool) bool
	seat = func(block int32, tried []bool) bool {
		for layer := range Layers {
			if slot := g.Slot(int(block), layer); !tried[slot] {
				tried[slot] = true
				if other, taken := occupants[slot]; !taken || seat(other, tried) {
					occupants[slot] = block
					return true
				}
			}
		}
		return false
	}
	return slices.IndexFunc(blocks, func(block int32) bool { return !seat(block, make([]bool, g.Slots())) })
}

func TestPlaceFillsARoomToTheLastBlockThatFits(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for round := range 100 {
		g, run := Grid{Ladder{minBlockSize, 5000}, MinWidth << (round % 5)}, 1+round%7
		var blocks []int32
		for _, start := range random.Perm(g.Blocks / run) {
			for i := range run {
				blocks = append(blocks, int32(start*run+i))
			}
		}
		most := mostThatFit(g, blocks)
		for _, count := range []int{most + 1, max(g.Slots(), most+1)} {
			_, ok := g.Place(blocks[:count])
			require.False(t, ok)
		}
		occupants, ok := g.Place(blocks[:most])
		require.True(t, ok)
		for slot, block := range occupants {
			require.True(t, block == Idle || g.Block(slot, g.Row(int(block))) == int(block))
		}
		placed := slices.DeleteFunc(occupants, func(block int32) bool { return block == Idle })
		require.Equal(t, slices.Sorted(slices.Values(blocks[:most])), slices.Sorted(slices.Values(placed)))
	}
}
