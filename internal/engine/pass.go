package engine

import (
	"context"
	"crypto/subtle"
	"sync"
)

// A pass sums some segments that start at the same offset of the parts.
type pass struct {
	rows     [][]byte
	parts    int
	from     int64
	segments []segment

	schedule
	merging sync.Mutex
	begun   map[int64]bool // the tiles that hold a partial sum, by their start
}

// A method is one way to sum the segments of a pass, a tile at a time.
type method struct {
	tileSize int64 // keeps the partial sums in cache
	// start readies w for a tile. If no other worker shares that, it may sum
	// straight into the segments.
	start func(w *worker, p *pass, tile region, shared bool)
	add   func(w *worker, p *pass, r region)
	// finish moves the tile's sums into the segments, or adds them to those.
	finish func(w *worker, p *pass, tile region, adding bool)
}

func (p *pass) run(ctx context.Context, m method) error {
	p.schedule.init(ctx, p.length(), m.tileSize, p.parts, p.reach)
	return inParallel(ctx, p.workers(), func(w *worker) {
		// Regions of one tile may go to several workers, so each adds its own up
		// apart and merges once.
		for r, whole := p.next(); !r.empty(); {
			tile, shared := r, !whole
			m.start(w, p, tile, shared)
			for ; !r.empty() && r.start == tile.start; r, whole = p.next() {
				m.add(w, p, r)
				w.yield()
			}
			if shared {
				p.merge(w, m, tile)
			} else {
				m.finish(w, p, tile, false)
			}
		}
	})
}

func (p *pass) merge(w *worker, m method, tile region) {
	p.merging.Lock()
	defer p.merging.Unlock()
	m.finish(w, p, tile, p.begun[tile.start])
	if p.begun == nil {
		p.begun = map[int64]bool{}
	}
	p.begun[tile.start] = true
}

// out returns a region's bytes of segment i.
func (p *pass) out(i int, r region) []byte { return clip(p.segments[i].out, r.start, r.width()) }

// piece returns a region's bytes of one part of a row.
func (p *pass) piece(row, part int, r region) []byte {
	offset, length := Piece(int64(len(p.rows[row])), p.parts, part, p.from+r.start, r.width())
	return clip(p.rows[row], offset, length)
}

// fillMasks sets bit j of masks[part·segments+i] to whether segment i picks that
// part of row first+j.
func (p *pass) fillMasks(masks []uint32, first, last int) {
	last = min(last, first+rowStep)
	clear(masks)
	for i, s := range p.segments {
		if s.Rule.wholeRows() {
			masks[i] = s.Digits.Equal(first, last-first, 1)
			continue
		}
		s.eachPick(first, last, func(row, part int) { masks[part*len(p.segments)+i] |= 1 << (row - first) })
	}
}

func deliver(out, sum []byte, adding bool) {
	if adding {
		subtle.XORBytes(out, out, sum)
	} else {
		copy(out, sum)
	}
}
