package sempir

import (
	"math/big"

	"golang.org/x/exp/constraints"

	"github.com/semantic-pir/sempir/internal/bitpack"
	"github.com/semantic-pir/sempir/internal/draw"
	"github.com/semantic-pir/sempir/internal/engine"
)

// Striped is the scheme to use. It has the query of [Scheme2], K·⌈log2 N⌉ bits
// and a header, and like [Scheme1] it gives every answer the same size, for any
// number of messages of any lengths. It is not in the paper.
//
// Where only the i longest messages reach, their blocks are cut into N^i
// stripes, and stripe v is answered as Scheme 2 would answer the query plus v.
// Every query so runs through all of Scheme 2's options and pays their mean.
//
// The download is at most [MinDownload] × (1 + 1/2048) + 16·N bytes. It equals
// MinDownload when N^K ≤ 4096 and the lengths are multiples of (N−1)·N^K. The
// zero value is not valid.
type Striped struct{ built *core }

// NewStriped returns the scheme for n servers, 2 to 255, that each hold messages
// of the given lengths.
func NewStriped[L constraints.Integer](n int, lengths []L) (*Striped, error) {
	c, err := newCore(kindStriped, n, 1, lengths)
	if err != nil {
		return nil, err
	}
	return &Striped{c}, nil
}

func (s *Striped) core() *core {
	if s == nil {
		return nil
	}
	return s.built
}

// Query implements [Scheme].
func (s *Striped) Query(want int) ([]Query, *Secret, error) {
	return s.core().query(want, draw.Secure())
}

// Answer implements [Scheme].
func (s *Striped) Answer(db *Database, q Query) ([]byte, error) { return s.core().answer(db, q) }

// AnswerBatch is [Database.AnswerBatch] for queries of this scheme only.
func (s *Striped) AnswerBatch(db *Database, qs []Query) ([][]byte, error) {
	return s.core().answerBatch(db, qs)
}

// Decode implements [Scheme].
func (s *Striped) Decode(secret *Secret, answers [][]byte) ([]byte, error) {
	return s.core().decode(secret, answers)
}

// Sums implements [Scheme].
func (s *Striped) Sums(q Query) ([]Sum, error) { return s.core().sums(q) }

// Download implements [Scheme]. It is the same for every retrieval.
func (s *Striped) Download() *big.Rat { return s.core().download() }

// Upload returns the bytes in the queries of one retrieval, to all servers.
func (s *Striped) Upload() int64 { return s.core().upload() }

// Striping deeper would save less than one part in maxStripes. Both limits are
// part of the query format.
const (
	maxStripeDepth = 12
	maxStripes     = 1 << maxStripeDepth
)

// stripes is the construction of Striped. An answer runs through the offsets of a
// block from 0 up. First comes the base, which too many messages reach for it to be
// striped, and then the bands.
type stripes struct {
	*blocks
	base       int64
	bands      []band
	answerSize int64
}

// A band is the offsets within a block that exactly depth messages reach. It is
// cut into N^depth stripes and a remainder. Stripe v adds the digits of v in base
// N to the query, the most significant to the longest message. The remainder is
// numbered as one more stripe, so it adds nothing.
type band struct {
	depth, stripes         int
	from, width, remainder int64
	answerAt               int64 // counted from the end of the base
}

// answerSize leaves out the one stripe in which every message is skipped.
func (b band) answerSize() int64 { return int64(b.stripes-1)*b.width + b.remainder }

// stripeAt returns the stripe that holds an offset of the band.
func (b band) stripeAt(offset int64) int {
	if b.width == 0 {
		return b.stripes
	}
	return int(min(offset/b.width, int64(b.stripes)))
}

// locate returns where stripe v lies in the blocks and in an answer that leaves
// out stripe omitted.
func (b band) locate(v, omitted int) (from, at, length int64) {
	from, at, length = b.from+int64(v)*b.width, b.answerAt+int64(v)*b.width, b.width
	if v > omitted {
		at -= b.width
	}
	switch v {
	case omitted:
		length = 0
	case b.stripes:
		length = b.remainder
	}
	return from, at, length
}

func newStripes(n int, descending []int64) *stripes {
	depth, count := 0, 1
	for depth < len(descending) && count*n <= maxStripes {
		depth, count = depth+1, count*n
	}
	p := &stripes{blocks: &blocks{n, descending}}
	p.base = p.blockSize(depth)
	p.answerSize = p.base
	for ; depth > 0; depth, count = depth-1, count/n {
		from := p.blockSize(depth)
		if size := p.blockSize(depth-1) - from; size > 0 {
			b := band{depth, count, from, size / int64(count), size % int64(count), p.answerSize - p.base}
			p.bands = append(p.bands, b)
			p.answerSize += b.answerSize()
		}
	}
	return p
}

func (p *stripes) download() *big.Rat { return big.NewRat(int64(p.servers)*p.answerSize, 1) }

// omittedStripe returns the v for which the query plus v skips every message.
func (p *stripes) omittedStripe(b band, digits bitpack.Array) (v int) {
	for rank := range b.depth {
		v = v*p.servers + (p.servers-digits.Get(rank))%p.servers
	}
	return v
}

func (p *stripes) drawQueries(want int, source draw.Source, bodies [][]byte) decoder {
	sideServer := p.drawOption(want, source, bodies)
	omitted := make([][]int, len(p.bands))
	for i, b := range p.bands {
		for _, body := range bodies {
			omitted[i] = append(omitted[i], p.omittedStripe(b, p.format().View(body)))
		}
	}
	return func(d *decoding) {
		for m := 1; m < p.servers; m++ {
			_, wanted := p.piece(want, m, 0, p.base)
			d.add(p.base, wanted, extent{server: (sideServer + m) % p.servers, length: p.base}, extent{server: sideServer, length: p.base})
			for i, b := range p.bands {
				p.decodeBand(d, want, m, b, sideServer, omitted[i])
			}
		}
	}
}

// decodeBand decodes block m of each stripe as a retrieval of Scheme 2. Where
// the wanted message does not reach, the same steps compare equal answers.
func (p *stripes) decodeBand(d *decoding, want, m int, b band, sideServer int, omitted []int) {
	// place is the value of the wanted message's digit in a stripe's number. For a
	// message too short to reach the band it exceeds every number, so the digit is 0.
	place := int64(b.stripes + 1)
	if want < b.depth {
		place, _ = power(p.servers, b.depth-1-want, maxStripes)
	}
	for v := b.stripeAt(0); v <= b.stripes; v++ {
		from, _, width := b.locate(v, b.stripes+1)
		sentBy := func(server int) extent {
			_, at, length := b.locate(v, omitted[server%p.servers])
			if length < width {
				at = b.answerAt
			}
			return extent{server % p.servers, p.base + at, width, length < width}
		}
		side := sideServer + p.servers - v/int(place)%p.servers
		_, wanted := p.piece(want, m, from, width)
		d.add(width, wanted, sentBy(side+m), sentBy(side))
	}
}

func (p *stripes) answer(body []byte) engine.Answer {
	digits := p.format().View(body)
	return engine.Answer{Head: p.blockSum(digits, p.base), Tail: &stripeSums{p, digits}}
}

// stripeSums is what a query of Striped asks for after the base.
type stripeSums struct {
	*stripes
	digits bitpack.Array
}

func (s *stripeSums) Size() int64 { return s.answerSize - s.base }

func (s *stripeSums) Walk(start, end int64, v engine.Visitor) {
	for _, b := range s.bands {
		if start < b.answerAt+b.answerSize() && b.answerAt < end {
			s.walkBand(b, start, end, v)
		}
	}
}

func (s *stripeSums) walkBand(b band, start, end int64, v engine.Visitor) {
	stripe := b.stripeAt(max(start-b.answerAt, 0))
	// picks is the query plus the stripe, digit by digit.
	var picks, added [maxStripeDepth]int
	for rank, rest := b.depth-1, stripe; rank >= 0; rank, rest = rank-1, rest/s.servers {
		added[rank] = rest % s.servers
		picks[rank] = (s.digits.Get(rank) + added[rank]) % s.servers
	}
	omitted := s.omittedStripe(b, s.digits)
	for ; stripe <= b.stripes; stripe++ {
		from, at, length := b.locate(stripe, omitted)
		if at >= end {
			return
		}
		if length > 0 && at+length > start {
			v.Sum(at, length)
			for rank, m := range picks[:b.depth] {
				if m == 0 {
					continue
				}
				if offset, length := s.piece(rank, m, from, length); length > 0 {
					v.Term(rank, offset, length)
				}
			}
		}
		for rank := b.depth - 1; rank >= 0; rank-- {
			picks[rank], added[rank] = s.nextDigit(picks[rank]), s.nextDigit(added[rank])
			if added[rank] != 0 {
				break
			}
		}
	}
}

func (p *stripes) nextDigit(digit int) int {
	if digit == p.servers-1 {
		return 0
	}
	return digit + 1
}
