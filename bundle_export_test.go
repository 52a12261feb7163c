package sempir

import (
	"github.com/semantic-pir/sempir/internal/draw"
	"github.com/semantic-pir/sempir/internal/slots"
)

// BundleDrawer places a set once, and returns the rest of Bundle.Query, which has
// no pause. The width may be below the ladder's, so that a test can try every draw.
func BundleDrawer(b *Bundle, wants []int, width int) func(draw.Source) ([]Query, *Secret) {
	set, err := b.newSet(wants)
	if err != nil {
		panic(err)
	}
	grid := slots.Grid{Ladder: b.ladder, Width: width}
	occupants, ok := grid.Place(b.blocksOf(set))
	if !ok {
		panic("the set does not fit")
	}
	b.order(set, grid, occupants)
	return func(source draw.Source) ([]Query, *Secret) { return b.draw(set, grid, occupants, source) }
}
