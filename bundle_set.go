package sempir

import (
	"github.com/semantic-pir/sempir/internal/slots"
)

// A wantedSet is what the secret of a bundle knows: the wanted messages, and the
// slots that bring them.
type wantedSet struct {
	wants    []wantedMessage // as the caller listed them
	distinct []int32         // the ranks of those that are not empty, by first mention
	blocks   int             // in the distinct messages
	length   int64           // likewise

	// steps has every slot once: those of the distinct messages' blocks in their
	// order, and then the idle ones.
	steps       []step
	sideServers []uint8 // by slot; see slotCode.ask
	code        *slotCode
}

// A wantedMessage says where a message starts among the distinct ones.
type wantedMessage struct {
	message, firstStep int32
	offset, length     int64
}

// A step decodes one slot, of which the first length bytes are wanted.
type step struct{ slot, length int32 }

func (b *Bundle) newSet(wants []int) (*wantedSet, error) {
	if !b.valid() {
		return nil, errNoBundle
	}
	set := &wantedSet{wants: make([]wantedMessage, len(wants))}
	firstMention := make(map[int32]int, min(len(wants), len(b.ranks.rank)-b.empty))
	for i, want := range wants {
		if k := len(b.ranks.rank); want < 0 || want >= k {
			return nil, errorf(ErrInvalid, "message %d is wanted, and they run from 0 to %d", want, k-1)
		}
		rank := b.ranks.rank[want]
		if earlier, ok := firstMention[rank]; ok {
			set.wants[i] = set.wants[earlier]
			continue
		}
		length := b.ranks.lengths[rank]
		set.wants[i] = wantedMessage{int32(want), int32(set.blocks), set.length, length}
		if length > 0 {
			firstMention[rank], set.distinct = i, append(set.distinct, rank)
			set.blocks, set.length = set.blocks+b.ladder.BlocksIn(length), set.length+length
		}
	}
	return set, nil
}

// blocksOf lists the blocks of the distinct messages.
func (b *Bundle) blocksOf(set *wantedSet) []int32 {
	blocks := make([]int32, 0, set.blocks)
	for _, rank := range set.distinct {
		for i := range int32(b.ladder.BlocksIn(b.ranks.lengths[rank])) {
			blocks = append(blocks, b.firstBlock[rank]+i)
		}
	}
	return blocks
}

// order lists the steps of a set, given the block in each slot.
func (b *Bundle) order(set *wantedSet, grid slots.Grid, occupants []int32) {
	set.steps, set.sideServers = make([]step, 0, grid.Slots()), make([]uint8, grid.Slots())
	for _, rank := range set.distinct {
		block := b.firstBlock[rank]
		for left := b.ranks.lengths[rank]; left > 0; left, block = left-grid.BlockSize, block+1 {
			for layer := range slots.Layers {
				if slot := grid.Slot(int(block), layer); occupants[slot] == block {
					set.steps = append(set.steps, step{int32(slot), int32(min(left, grid.BlockSize))})
				}
			}
		}
	}
	for slot, block := range occupants {
		if block == slots.Idle {
			set.steps = append(set.steps, step{slot: int32(slot)})
		}
	}
}

func (set *wantedSet) secret(h header, code *slotCode) *Secret {
	set.code = code
	r := &retrieval{header: h, length: set.length, longest: code.grid.Room(), decoder: set.decodeAsListed, set: set}
	for range h.servers {
		r.answerSizes = append(r.answerSizes, code.grid.AnswerSize(h.servers, h.colluding))
	}
	return &Secret{func() *retrieval { return r }}
}

// decodeEachOnce yields the distinct messages.
func (set *wantedSet) decodeEachOnce(d *decoding) {
	s := set.code.newDecoder(d)
	defer s.release()
	s.decode(set.steps, set.sideServers)
}

// decodeAsListed yields a message each time that it is wanted.
func (set *wantedSet) decodeAsListed(d *decoding) {
	s := set.code.newDecoder(d)
	defer s.release()
	for _, w := range set.wants {
		s.decode(set.steps[w.firstStep:][:set.code.grid.BlocksIn(w.length)], set.sideServers)
	}
	s.decode(set.steps[set.blocks:], set.sideServers)
}
