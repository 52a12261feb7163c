package slots

// Idle marks a slot that has no block.
const Idle = -1

// Place gives each of some distinct blocks one of its three slots, and returns
// the block in each slot. It fails only if there is no way to do so.
//
// A block whose slots are all taken moves others along a shortest augmenting path.
// If it has none, then no matching covers the blocks so far (Berge's lemma).
func (g Grid) Place(blocks []int32) (occupants []int32, ok bool) {
	if len(blocks) > g.Slots() {
		return nil, false
	}
	p := placer{g, make([]int32, g.Slots()), make([]visit, g.Slots()), make([]int32, 0, g.Slots())}
	for slot := range p.occupants {
		p.occupants[slot] = Idle
	}
	for i, block := range blocks {
		if !p.insert(block, int32(i+1)) {
			return nil, false
		}
	}
	return p.occupants, true
}

type placer struct {
	Grid
	occupants []int32
	visits    []visit // by slot
	queue     []int32 // of slots
}

// A visit says which search last reached a slot, and from which slot's occupant.
type visit struct{ search, from int32 }

// insert searches breadth first for an idle slot.
func (p *placer) insert(block, search int32) bool {
	const outside = -1 // where the new block comes from
	queue := p.queue[:0]
	for from, moving, next := int32(outside), block, 0; ; next++ {
		for layer := range Layers {
			slot := int32(p.Slot(int(moving), layer))
			if p.occupants[slot] == Idle {
				for ; from != outside; slot, from = from, p.visits[from].from {
					p.occupants[slot] = p.occupants[from]
				}
				p.occupants[slot] = block
				return true
			}
			if p.visits[slot].search != search {
				p.visits[slot] = visit{search, from}
				queue = append(queue, slot)
			}
		}
		if next == len(queue) {
			return false
		}
		from, moving = queue[next], p.occupants[queue[next]]
	}
}
