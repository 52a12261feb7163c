package sempir

import (
	"github.com/semantic-pir/sempir/internal/bitpack"
	"github.com/semantic-pir/sempir/internal/buffers"
	"github.com/semantic-pir/sempir/internal/draw"
	"github.com/semantic-pir/sempir/internal/engine"
	"github.com/semantic-pir/sempir/internal/slots"
)

// A slotCode is the retrieval that runs in each slot of a room, over its rows as
// messages of the full block size. It has the digits of Scheme 2 if T = 1, and
// otherwise the shares of Threshold.
type slotCode struct {
	grid     slots.Grid
	servers  int
	format   bitpack.Format // of the whole body
	rules    []engine.Rule  // one for each sum in the answer of a slot
	partSize int64

	shares    *shares // nil if T = 1
	generator [][]int
}

// newSlotCode takes a header whose N and T have been checked.
func newSlotCode(h header, grid slots.Grid) *slotCode {
	c := &slotCode{grid: grid, servers: h.servers, format: bitpack.Format{Count: grid.Slots() * grid.Rows(), Radix: h.servers}}
	oneBlock := []int64{grid.BlockSize}
	var single construction = &blocks{h.servers, oneBlock}
	if h.colluding > 1 {
		c.shares, _ = newShares(h.servers, h.colluding, oneBlock)
		c.format.Count, c.format.Radix = c.format.Count*c.shares.blocks, c.shares.field.Size()
		single, c.generator = c.shares, c.shares.generator()
	}
	for _, sum := range single.answer(make([]byte, single.bodySize())).Head {
		c.rules = append(c.rules, sum.Rule)
	}
	c.partSize = engine.PartSize(grid.BlockSize, c.rules[0].Blocks*c.rules[0].Width)
	return c
}

// drawIdle fills one body for each server, so that every slot decodes to zeros.
func (c *slotCode) drawIdle(source draw.Source, bodies [][]byte) {
	if c.shares != nil {
		c.shares.drawNoise(source, c.format.Count, bodies)
		return
	}
	draw.Fill(source, c.format, bodies[0])
	for _, body := range bodies[1:] {
		copy(body, bodies[0])
	}
}

// ask makes an idle slot ask for a block. For slots.Idle it takes the same steps
// and changes nothing. If T = 1, it returns the server that sends only side
// information.
func (c *slotCode) ask(bodies [][]byte, slot int, block int32) (sideServer uint8) {
	wanted := int(^block>>31) & 1 // 0 for slots.Idle, without a branch
	at := slot*c.grid.Rows() + c.grid.Row(int(block)*wanted)
	if p := c.shares; p != nil {
		for server, body := range bodies {
			elements := c.format.View(body)
			for m, element := range c.generator[server][p.colluding:] {
				elements.Set(at*p.blocks+m, elements.Get(at*p.blocks+m)^element*wanted)
			}
		}
		return 0
	}
	first := c.format.View(bodies[0]).Get(at)
	for server := 1; server < c.servers; server++ {
		c.format.View(bodies[server]).Set(at, (first+server*wanted)%c.servers)
	}
	return uint8((c.servers - first) % c.servers)
}

// A slotDecoder decodes slots in any order. It reads each server's share of a slot
// once, since the answers may be in files and a slot can have a thousand terms.
type slotDecoder struct {
	*slotCode
	*decoding
	readAnswer func(extent) ([]byte, error)
	slotSize   int64      // in one answer
	held       *[]byte    // the current slot of every answer
	terms      [][]extent // of held, for each part of a block
}

func (c *slotCode) newDecoder(d *decoding) *slotDecoder {
	s := &slotDecoder{slotCode: c, decoding: d, readAnswer: d.read, slotSize: int64(len(c.rules)) * c.partSize}
	s.held = buffers.Get(c.servers * int(s.slotSize))
	d.read = func(t extent) ([]byte, error) { return (*s.held)[int64(t.server)*s.slotSize+t.at:][:t.length], nil }
	p := c.shares
	if p == nil {
		for m := 1; m < c.servers; m++ {
			s.terms = append(s.terms, []extent{{server: m, length: c.partSize}, {server: 0, length: c.partSize}})
		}
		return s
	}
	for _, row := range p.field.Invert(c.generator)[p.colluding:] {
		for _, rule := range c.rules {
			var terms []extent
			for server, element := range row {
				for _, part := range rule.Picks[element] {
					terms = append(terms, extent{server: server, at: int64(part) * c.partSize, length: c.partSize})
				}
			}
			s.terms = append(s.terms, terms)
		}
	}
	return s
}

func (s *slotDecoder) release() { buffers.Put(s.held) }

func (s *slotDecoder) decode(steps []step, sideServers []uint8) {
	for _, step := range steps {
		if s.load(step.slot, int(sideServers[step.slot])); s.err != nil {
			return
		}
		for part, terms := range s.terms {
			s.add(s.partSize, int64(step.length)-int64(part)*s.partSize, terms...)
		}
	}
}

// load holds the servers' answers for a slot, starting with that of sideServer.
func (s *slotDecoder) load(slot int32, sideServer int) {
	for server := range s.servers {
		into := (*s.held)[int64((server+s.servers-sideServer)%s.servers)*s.slotSize:]
		for at := int64(0); at < s.slotSize && s.err == nil; at += decodeChunk {
			var chunk []byte
			chunk, s.err = s.readAnswer(extent{server: server, at: int64(slot)*s.slotSize + at, length: min(s.slotSize-at, decodeChunk)})
			copy(into[at:], chunk)
		}
	}
}
