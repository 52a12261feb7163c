package sempir

import (
	"encoding/binary"
	"slices"

	"github.com/semantic-pir/sempir/internal/slots"
)

// appendTo adds what follows the header in an exported secret: the wants, and then
// the layer and the side server of each wanted block. It records the placing, so
// that a later release need not place alike.
func (set *wantedSet) appendTo(data []byte) []byte {
	for _, w := range set.wants {
		data = binary.BigEndian.AppendUint32(data, uint32(w.message))
	}
	for _, s := range set.steps[:set.blocks] {
		data = append(data, byte(set.code.grid.Layer(int(s.slot))), set.sideServers[s.slot])
	}
	return data
}

// ImportSecret is [ImportSecret] for the secret of a bundle. The bundle must have
// been built with the same arguments as the one that made the secret.
func (b *Bundle) ImportSecret(data []byte) (*Secret, error) {
	if !b.valid() {
		return nil, errNoBundle
	}
	count, h, rest, err := openExported(data)
	if err != nil {
		return nil, err
	}
	if err := b.owns(h); err != nil {
		return nil, err
	}
	grid, ok := gridOf(h, b.ladder)
	if !ok || int64(count) > int64(len(rest)/4) {
		return nil, errDamagedSecret
	}
	wants := make([]int, count)
	for i := range wants {
		wants[i], rest = int(binary.BigEndian.Uint32(rest)), rest[4:]
	}
	set, err := b.newSet(wants)
	if err != nil || len(rest) != 2*set.blocks {
		return nil, errDamagedSecret
	}
	occupants := slices.Repeat([]int32{slots.Idle}, grid.Slots())
	for i, block := range b.blocksOf(set) {
		layer, sideServer := int(rest[2*i]), int(rest[2*i+1])
		if layer >= slots.Layers || occupants[grid.Slot(int(block), layer)] != slots.Idle ||
			sideServer >= h.servers || h.colluding > 1 && sideServer != 0 {
			return nil, errDamagedSecret
		}
		occupants[grid.Slot(int(block), layer)] = block
	}
	b.order(set, grid, occupants)
	for i, s := range set.steps[:set.blocks] {
		set.sideServers[s.slot] = rest[2*i+1]
	}
	return set.secret(h, newSlotCode(h, grid)), nil
}
