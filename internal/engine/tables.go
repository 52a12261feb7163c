package engine

import "github.com/semantic-pir/sempir/internal/xor"

const (
	maxTableSums = 64
	// A wideTile reads longer runs of each row, but its sums outgrow the second-level
	// cache. From manyRows on, the gain is greater than the loss.
	manyRows = 4096
	wideTile = 32 << 10
)

// byTables sums many segments with an [xor.Batch], and reads every part once.
var byTables = method{
	tileSize: 8 << 10,
	start: func(w *worker, p *pass, tile region, _ bool) {
		w.batch.Start(len(p.segments), int(tile.width()))
	},
	add: addByTables,
	finish: func(w *worker, p *pass, tile region, adding bool) {
		for i := range p.segments {
			if adding {
				w.batch.AddTo(p.out(i, tile), i)
			} else {
				w.batch.CopyTo(p.out(i, tile), i)
			}
		}
	},
}

func addByTables(w *worker, p *pass, r region) {
	sums := len(p.segments)
	w.masks = grow(w.masks, p.parts*sums)
	rows, next := &w.gathered[0], &w.gathered[1]
	p.gather(rows, r, r.first, 0)
	for first := r.first; first < r.last; first += rowStep {
		p.fillMasks(w.masks, first, r.last)
		for part := range p.parts {
			p.gather(next, r, first+(part+1)/p.parts*rowStep, (part+1)%p.parts)
			w.batch.Add(rows, w.masks[part*sums:], next[:])
			rows, next = next, rows
		}
	}
}

// gather finds the region's bytes of one part, for the rows from first on. It
// looks past the region's last row, for the sake of prefetching.
func (p *pass) gather(rows *[xor.BatchRows][]byte, r region, first, part int) {
	for i := range rows {
		rows[i] = nil
		if first+i < len(p.rows) {
			rows[i] = p.piece(first+i, part, r)
		}
	}
}
