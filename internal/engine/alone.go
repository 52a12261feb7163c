package engine

import "math/bits"

// alone sums one segment, and reads only the parts that it picks.
var alone = method{
	tileSize: 64 << 10,
	start: func(w *worker, p *pass, tile region, shared bool) {
		if w.direct = !shared; shared {
			w.partial = grow(w.partial, int(tile.width()))
			w.summer.Start(w.partial, 0)
		} else {
			w.summer.Start(p.out(0, tile), 0)
		}
	},
	add: addAlone,
	finish: func(w *worker, p *pass, tile region, adding bool) {
		if w.summer.Flush(); !w.direct {
			deliver(p.out(0, tile), w.partial, adding)
		}
	},
}

func addAlone(w *worker, p *pass, r region) {
	s := p.segments[0]
	if !s.Rule.wholeRows() {
		s.eachPick(r.first, r.last, func(row, part int) {
			if piece := p.piece(row, part, r); len(piece) > 0 {
				w.summer.Add(piece)
			}
		})
		return
	}
	// With short rows, finding the picked ones is much of the work, so the usual case
	// has a loop of its own.
	start, end := int(p.from+r.start), int(p.from+r.end)
	for first := r.first; first < r.last; first += rowStep {
		rows := p.rows[first:min(first+rowStep, r.last)]
		for mask := s.Digits.Equal(first, len(rows), 1); mask != 0; mask &= mask - 1 {
			row := rows[bits.TrailingZeros32(mask)]
			w.summer.Add(row[start:min(end, len(row))])
		}
	}
}
