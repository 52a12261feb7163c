package engine

import (
	"context"
	"math/bits"
	"runtime"
	"sync/atomic"

	"github.com/semantic-pir/sempir/internal/bitpack"
	"github.com/semantic-pir/sempir/internal/slots"
	"github.com/semantic-pir/sempir/internal/xor"
)

// A SlotAnswer describes the answer to a bundle. Slot by slot, it has one sum for
// each rule over the blocks of that slot, which count as rows of the full block
// size.
type SlotAnswer struct {
	Index  *slots.Index
	Grid   slots.Grid
	Rules  []Rule        // all with the same Blocks and Width
	Digits bitpack.Array // slot by slot, and within a slot as in a Sum
}

func (a *SlotAnswer) partSize() int64 { return PartSize(a.Grid.BlockSize, a.Rules[0].parts()) }

// Size returns the length of the answer.
func (a *SlotAnswer) Size() int64 { return int64(a.Grid.Slots()*len(a.Rules)) * a.partSize() }

// A SlotRange is a [Range] of a SlotAnswer.
type SlotRange struct {
	Answer *SlotAnswer
	Offset int64
	Out    []byte
}

const (
	// slotTile is the most bytes of one sum that a worker has in hand, and
	// slotTableTile the same when it sums by tables.
	slotTile      = 64 << 10
	slotTableTile = 8 << 10
	// Without tables, a worker adds bandRows rows to one slot after another, as long
	// as their sums fit in cachedSums bytes. Neighbouring slots have neighbouring
	// blocks, and the layers of a small room have the same ones.
	bandRows, cachedSums = 32, 128 << 10
	// Tables repay their set-up from this many sums and rows on.
	leastTableSums, leastTableRows = 12, 16
	// mostTableSums keeps the sums of a tile in cache.
	mostTableSums = 64
)

// ComputeSlots fills the ranges. Where several are the same range of the same
// room, it reads the blocks once. It fails with ctx's error, or with [ErrFault].
func ComputeSlots(ctx context.Context, ranges []SlotRange) error {
	type shape struct {
		index                             *slots.Index
		width, rules, blocks, parts, size int
		offset                            int64
	}
	var passes []*slotPass
	open := map[shape]*slotPass{}
	for _, r := range ranges {
		a := r.Answer
		key := shape{a.Index, a.Grid.Width, len(a.Rules), a.Rules[0].Blocks, a.Rules[0].parts(), len(r.Out), r.Offset}
		if open[key] == nil || (len(open[key].ranges)+1)*key.rules > mostTableSums {
			open[key] = &slotPass{ctx: ctx, index: a.Index, grid: a.Grid, rows: a.Grid.Rows(), rules: key.rules, parts: key.parts,
				partSize: a.partSize(), start: r.Offset, end: r.Offset + int64(len(r.Out))}
			passes = append(passes, open[key])
		}
		open[key].ranges = append(open[key].ranges, r)
	}
	for _, p := range passes {
		if err := p.run(); err != nil {
			return err
		}
	}
	return ctx.Err()
}

// A slotPass computes the bytes [start, end) of some answers of one shape.
type slotPass struct {
	ctx                context.Context
	index              *slots.Index
	grid               slots.Grid
	rows, rules, parts int
	partSize           int64
	start, end         int64
	ranges             []SlotRange
	byTables           bool
}

// A cell is the bytes [from, to) of the sums [firstRule, lastRule) of one slot, in
// every answer of a pass. It counts only the rows [firstRow, lastRow).
type cell struct {
	slot, firstRule, lastRule int
	from, to                  int64
	firstRow, lastRow         int
}

// run cuts the pass into jobs, each one tile of a run of slots. No two jobs write
// the same bytes, so there is nothing to merge.
func (p *slotPass) run() error {
	if p.start == p.end {
		return nil
	}
	p.byTables = p.tablesAreCheaper()
	tileSize := min(slotTile, p.partSize)
	if p.byTables {
		tileSize = min(slotTableTile, p.partSize)
	}
	slotSize := int64(p.rules) * p.partSize
	first, last := p.start/slotSize, (p.end+slotSize-1)/slotSize
	tiles := (p.partSize + tileSize - 1) / tileSize
	cores := int64(min(runtime.GOMAXPROCS(0), maxWorkers))
	inHand := max(tileSize, 256) * int64(len(p.ranges)*p.rules) // for one tile of one slot
	run, band := max(workPerCore/(int64(p.rows)*inHand), 1), p.rows
	if !p.byTables {
		run = max(run, min(cachedSums/inHand, (last-first+cores-1)/cores))
		band = bandRows
	}
	jobs := (last - first + run - 1) / run * tiles

	var taken atomic.Int64
	return inParallel(p.ctx, int(min(jobs, cores)), func(w *worker) {
		for job := taken.Add(1) - 1; job < jobs && p.ctx.Err() == nil; job = taken.Add(1) - 1 {
			start, from := first+job/tiles*run, job%tiles*tileSize
			for row := 0; row < p.rows && p.ctx.Err() == nil; row += band {
				for slot := start; slot < min(start+run, last); slot++ {
					p.sumWithin(w, cell{int(slot), 0, p.rules, from, min(from+tileSize, p.partSize), row, min(row+band, p.rows)})
				}
				w.yield()
			}
		}
		w.summer.Flush()
	})
}

func (p *slotPass) tablesAreCheaper() bool {
	var apart float64 // readings of the rows, if each sum is computed alone
	for _, r := range p.ranges {
		for i := range r.Answer.Rules {
			apart += r.Answer.Rules[i].density()
		}
	}
	return p.rows >= leastTableRows && apart >= leastTableSums/2
}

// offset returns where one sum of a slot starts in the answer.
func (p *slotPass) offset(slot, rule int) int64 { return int64(slot*p.rules+rule) * p.partSize }

func (p *slotPass) out(r SlotRange, c cell, rule int) []byte {
	return r.Out[p.offset(c.slot, rule)+c.from-p.start:][:c.to-c.from]
}

// sumWithin computes as much of a cell as lies in the pass.
func (p *slotPass) sumWithin(w *worker, c cell) {
	sum := p.sumInTurns
	if p.byTables {
		sum = p.sumByTables
	}
	if p.start <= p.offset(c.slot, 0) && p.offset(c.slot+1, 0) <= p.end {
		sum(w, c)
		return
	}
	for rule := range p.rules {
		at := p.offset(c.slot, rule)
		if from, to := max(c.from, p.start-at), min(c.to, p.end-at); from < to {
			sum(w, cell{c.slot, rule, rule + 1, from, to, c.firstRow, c.lastRow})
		}
	}
}

// piece returns a cell's bytes of one part of the block in a row.
func (p *slotPass) piece(c *cell, row, part int) []byte {
	return clip(p.index.Bytes(p.grid.Block(c.slot, row)), int64(part)*p.partSize+c.from, c.to-c.from)
}

// eachPick reports the parts that one sum picks from the rows [first, last) of a slot.
func (p *slotPass) eachPick(a *SlotAnswer, rule *Rule, slot, first, last int, picked func(row, part int)) {
	base := slot * p.rows * rule.Blocks
	for at, end := first*rule.Blocks, last*rule.Blocks; at < end; at += bitpack.MaskBits {
		count := min(bitpack.MaskBits, end-at)
		for mask := a.Digits.Equal(base+at, count, 0) ^ (1<<count - 1); mask != 0; mask &= mask - 1 {
			i := at + bits.TrailingZeros32(mask)
			if rule.wholeRows() {
				picked(i, 0)
				continue
			}
			for _, part := range rule.Picks[a.Digits.Get(base+i)] {
				picked(i/rule.Blocks, i%rule.Blocks*rule.Width+int(part))
			}
		}
	}
}

// sumInTurns lets each sum add its picks from the cell's rows. Only the first to
// pick a part waits for memory.
func (p *slotPass) sumInTurns(w *worker, c cell) {
	for _, r := range p.ranges {
		for rule := c.firstRule; rule < c.lastRule; rule++ {
			out := p.out(r, c, rule)
			w.summer.Start(out, min(c.firstRow, 1)*len(out))
			p.eachPick(r.Answer, &r.Answer.Rules[rule], c.slot, c.firstRow, c.lastRow, func(row, part int) {
				if piece := p.piece(&c, row, part); len(piece) > 0 {
					w.summer.Add(piece)
				}
			})
		}
	}
}

// sumByTables computes all sums of a cell with an [xor.Batch].
func (p *slotPass) sumByTables(w *worker, c cell) {
	rules := c.lastRule - c.firstRule
	sums := len(p.ranges) * rules
	w.batch.Start(sums, int(c.to-c.from))
	w.masks = grow(w.masks, p.parts*sums)
	rows, next := &w.gathered[0], &w.gathered[1]
	p.gather(rows, &c, 0, 0)
	for first := 0; first < p.rows && p.ctx.Err() == nil; first += xor.BatchRows {
		p.fillMasks(w.masks, c, first)
		for part := range p.parts {
			p.gather(next, &c, first+(part+1)/p.parts*xor.BatchRows, (part+1)%p.parts)
			w.batch.Add(rows, w.masks[part*sums:], next[:])
			rows, next = next, rows
		}
	}
	for i := range sums {
		w.batch.CopyTo(p.out(p.ranges[i/rules], c, c.firstRule+i%rules), i)
	}
}

// gather finds a cell's bytes of one part, for the rows from first on.
func (p *slotPass) gather(rows *[xor.BatchRows][]byte, c *cell, first, part int) {
	for i := range rows {
		rows[i] = p.piece(c, min(first+i, p.rows), part) // there is nothing past the last row
	}
}

// fillMasks sets bit j of masks[part·sums+i] to whether sum i picks that part of
// row first+j.
func (p *slotPass) fillMasks(masks []uint32, c cell, first int) {
	last, sums, i := min(first+xor.BatchRows, p.rows), len(masks)/p.parts, 0
	clear(masks)
	for _, r := range p.ranges {
		for j := c.firstRule; j < c.lastRule; j, i = j+1, i+1 {
			if rule := &r.Answer.Rules[j]; rule.wholeRows() {
				masks[i] = r.Answer.Digits.Equal(c.slot*p.rows+first, last-first, 1)
			} else {
				p.eachPick(r.Answer, rule, c.slot, first, last, func(row, part int) { masks[part*sums+i] |= 1 << (row - first) })
			}
		}
	}
}
