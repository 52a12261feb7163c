package sempir

import (
	"math/bits"

	"github.com/semantic-pir/sempir/internal/engine"
	"github.com/semantic-pir/sempir/internal/slots"
)

// indexBlocks runs once, at a database's first bundle.
func (db *Database) indexBlocks() (*slots.Index, error) {
	ladder, err := slots.NewLadder(db.ranks.lengths)
	if err != nil {
		return nil, errorf(ErrLimit, "%v", err)
	}
	return ladder.NewIndex(db.messages, db.ranks.lengths), nil
}

// gridOf returns the room that a header names, if the ladder has it.
func gridOf(h header, ladder slots.Ladder) (slots.Grid, bool) {
	for _, grid := range ladder.Grids() {
		if bits.TrailingZeros(uint(grid.Width)) == h.logWidth {
			return grid, true
		}
	}
	return slots.Grid{}, false
}

// prepareBundle takes a query that has the header h. It accepts only what
// [Bundle.Query] can draw.
func (db *Database) prepareBundle(h header, q Query) (*Prepared, error) {
	if checkBundleServers(h.servers, h.colluding) != nil {
		return nil, errorf(ErrMalformedQuery, "no scheme is %v", h)
	}
	index, err := db.blockIndex()
	if err != nil {
		return nil, err
	}
	if err := checkBundleQuerySize(h.servers, h.colluding, index.Ladder); err != nil {
		return nil, err
	}
	grid, ok := gridOf(h, index.Ladder)
	if !ok {
		grids := index.Grids()
		return nil, errorf(ErrMalformedQuery, "a bundle of width 2^%d, and the widths for these messages run from %d to %d",
			h.logWidth, slots.MinWidth, grids[len(grids)-1].Width)
	}
	code := newSlotCode(h, grid)
	body, err := bodyOf(q, h, code.format.Size(), code.format.Check)
	if err != nil {
		return nil, err
	}
	return &Prepared{db: db, bundle: &engine.SlotAnswer{Index: index, Grid: grid, Rules: code.rules, Digits: code.format.View(body)}}, nil
}
