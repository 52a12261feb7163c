package sempir

import (
	"math/big"
	"slices"

	"golang.org/x/exp/constraints"

	"github.com/semantic-pir/sempir/internal/bitpack"
	"github.com/semantic-pir/sempir/internal/draw"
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
	c, err := newCore(kindStriped, n, lengths)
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

// stripes is the plan of Striped. An answer runs through the offsets of a block
// from 0 up: first the base, which is not striped, and then the bands.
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
	answerAt               int64
}

// answerSize leaves out the one stripe in which every message is skipped.
func (b band) answerSize() int64 { return int64(b.stripes-1)*b.width + b.remainder }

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
			b := band{depth, count, from, size / int64(count), size % int64(count), p.answerSize}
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

func (p *stripes) draw(want int, source draw.Source, bodies [][]byte) decoder {
	sideServer := p.drawOption(want, source, bodies)
	omitted := make([][]int, len(p.bands))
	for i, b := range p.bands {
		for _, body := range bodies {
			omitted[i] = append(omitted[i], p.omittedStripe(b, p.format().View(body)))
		}
	}
	return func(message []byte, answers [][]byte) bool {
		sums := slices.Clone(answers)
		for server := range sums {
			sums[server] = sums[server][:p.base]
		}
		ok := p.recoverBlocks(message, want, 0, sums, sideServer)
		for i, b := range p.bands {
			ok = p.recoverBand(message, want, b, answers, sideServer, omitted[i]) && ok
		}
		return ok
	}
}

// recoverBand decodes each stripe as a retrieval of Scheme 2.
func (p *stripes) recoverBand(message []byte, want int, b band, answers [][]byte, sideServer int, omitted []int) bool {
	if want >= b.depth {
		return agree(answers, b.answerAt, b.answerSize())
	}
	place, _ := power(p.servers, b.depth-1-want, maxStripes)
	sums := make([][]byte, p.servers)
	ok := true
	for v := b.stripes; v >= 0 && (b.width > 0 || v == b.stripes); v-- {
		var from, at, length int64
		for server, answer := range answers {
			from, at, length = b.locate(v, omitted[server])
			sums[server] = clip(answer, at, length)
		}
		added := v / int(place) % p.servers
		ok = p.recoverBlocks(message, want, from, sums, (sideServer+p.servers-added)%p.servers) && ok
	}
	return ok
}

func (p *stripes) selection(body []byte) selection {
	return &stripeSums{p, blockSum{p.blocks, p.format().View(body), p.base}}
}

// stripeSums is what a query of Striped asks for.
type stripeSums struct {
	*stripes
	baseSum blockSum
}

func (s *stripeSums) size() int64     { return s.answerSize }
func (s *stripeSums) head() *blockSum { return &s.baseSum }

// reach errs on the high side, since an omitted stripe moves later ones down.
func (s *stripeSums) reach(at int64) int { return s.longerThan(at) }

func (s *stripeSums) walk(r region, v visitor) {
	s.baseSum.walk(r, v)
	for _, b := range s.bands {
		if r.first == 0 && r.start < b.answerAt+b.answerSize() && b.answerAt < r.end {
			s.walkBand(b, r, v)
		}
	}
}

func (s *stripeSums) walkBand(b band, r region, v visitor) {
	stripe := b.stripes
	if b.width > 0 {
		stripe = int(min(max(r.start-b.answerAt, 0)/b.width, int64(b.stripes)))
	}
	// picks is the query plus the stripe, digit by digit.
	var picks, added [maxStripeDepth]int
	for rank, rest := b.depth-1, stripe; rank >= 0; rank, rest = rank-1, rest/s.servers {
		added[rank] = rest % s.servers
		picks[rank] = (s.baseSum.digits.Get(rank) + added[rank]) % s.servers
	}
	omitted := s.omittedStripe(b, s.baseSum.digits)
	for ; stripe <= b.stripes; stripe++ {
		from, at, length := b.locate(stripe, omitted)
		if at >= r.end {
			return
		}
		if length > 0 && at+length > r.start {
			v.sum(at, length)
			for rank, m := range picks[:b.depth] {
				if m == 0 {
					continue
				}
				if offset, length := s.piece(rank, m, from, length); length > 0 {
					v.term(rank, offset, length)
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
