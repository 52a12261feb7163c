package sempir

import (
	"math/big"
	"math/bits"

	"golang.org/x/exp/constraints"

	"github.com/semantic-pir/sempir/internal/bitpack"
	"github.com/semantic-pir/sempir/internal/draw"
	"github.com/semantic-pir/sempir/internal/exact"
)

// Scheme2 is the paper's stochastic scheme. Each message is cut into N−1 blocks.
// A query has a digit from 0 to N−1 for each message, where 0 skips the message
// and m picks its block m, and the answer is the sum of the picked blocks. The
// queries of one retrieval differ only in the wanted message's digit.
//
// The mean download equals [MinDownload] when the lengths are multiples of N−1.
// The size of an answer varies. That tells its own server nothing, but two sizes
// together show when one of the longest messages is wanted: to someone who
// watches the links, through TLS too, and to a server that times how long the
// client waits for another. [Striped] closes that leak. The zero value is not
// valid.
type Scheme2 struct{ built *core }

// NewScheme2 returns the scheme for n servers, 2 to 255, that each hold messages
// of the given lengths.
func NewScheme2[L constraints.Integer](n int, lengths []L) (*Scheme2, error) {
	c, err := newCore(kindScheme2, n, lengths)
	if err != nil {
		return nil, err
	}
	return &Scheme2{c}, nil
}

func (s *Scheme2) core() *core {
	if s == nil {
		return nil
	}
	return s.built
}

// Query implements [Scheme].
func (s *Scheme2) Query(want int) ([]Query, *Secret, error) {
	return s.core().query(want, draw.Secure())
}

// Answer implements [Scheme].
func (s *Scheme2) Answer(db *Database, q Query) ([]byte, error) { return s.core().answer(db, q) }

// AnswerBatch is [Database.AnswerBatch] for queries of this scheme only.
func (s *Scheme2) AnswerBatch(db *Database, qs []Query) ([][]byte, error) {
	return s.core().answerBatch(db, qs)
}

// Decode implements [Scheme].
func (s *Scheme2) Decode(secret *Secret, answers [][]byte) ([]byte, error) {
	return s.core().decode(secret, answers)
}

// Sums implements [Scheme].
func (s *Scheme2) Sums(q Query) ([]Sum, error) { return s.core().sums(q) }

// Download implements [Scheme]. It is the mean over the N^K options.
func (s *Scheme2) Download() *big.Rat { return s.core().download() }

// Upload returns the bytes in the queries of one retrieval, to all servers.
func (s *Scheme2) Upload() int64 { return s.core().upload() }

// blocks is the plan of Scheme 2, on which Striped builds.
type blocks struct {
	servers int
	lengths []int64
}

// blockSize returns B = ⌈L/(N−1)⌉ for a rank, and 0 past the last one.
func (p *blocks) blockSize(rank int) int64 {
	switch {
	case rank >= len(p.lengths):
		return 0
	case p.servers == 2: // spare the usual case a division for every message
		return p.lengths[rank]
	}
	return (p.lengths[rank] + int64(p.servers-2)) / int64(p.servers-1)
}

// piece locates the offsets [from, from+width) of block m within its message.
// The length is zero or less where there is only padding.
func (p *blocks) piece(rank, m int, from, width int64) (offset, length int64) {
	size := p.blockSize(rank)
	offset = int64(m-1)*size + from
	return offset, min(width, size-from, p.lengths[rank]-offset)
}

// longerThan returns the number of messages whose blocks are longer than size.
func (p *blocks) longerThan(size int64) int {
	return countLongerThan(p.lengths, size*int64(p.servers-1))
}

func (p *blocks) format() bitpack.Format {
	return bitpack.Format{Count: len(p.lengths), Radix: p.servers}
}

func (p *blocks) bodySize() int           { return p.format().Size() }
func (p *blocks) check(body []byte) error { return p.format().Check(body) }

// download is N times the mean longest block. Rank i, from 0, is the first to
// be picked with probability (N−1)/N^(i+1).
func (p *blocks) download() *big.Rat {
	padded := make([]int64, len(p.lengths))
	for rank := range padded {
		padded[rank] = p.blockSize(rank) * int64(p.servers-1)
	}
	return exact.Series(p.servers, padded)
}

// drawOption picks one of the paper's N^K options without listing them: uniform
// digits for server 0, with the wanted one moved on by n for server n. It
// returns the server whose wanted digit is 0, and which so sends only side
// information.
func (p *blocks) drawOption(want int, source draw.Source, bodies [][]byte) (sideServer int) {
	digits := p.format().View(bodies[0])
	for rank := range p.lengths {
		digits.Set(rank, source.Below(p.servers))
	}
	first := digits.Get(want)
	for server := 1; server < p.servers; server++ {
		copy(bodies[server], bodies[0])
		p.format().View(bodies[server]).Set(want, (first+server)%p.servers)
	}
	return (p.servers - first) % p.servers
}

func (p *blocks) draw(want int, source draw.Source, bodies [][]byte) decoder {
	sideServer := p.drawOption(want, source, bodies)
	return func(message []byte, answers [][]byte) bool {
		return p.recoverBlocks(message, want, 0, answers, sideServer)
	}
}

// recoverBlocks takes each server's sum over the same offsets of the blocks,
// starting at from, and fills those offsets of the wanted message. The server m
// places after sideServer has added block m to the side information.
func (p *blocks) recoverBlocks(message []byte, want int, from int64, sums [][]byte, sideServer int) bool {
	ok := true
	for m := 1; m < p.servers; m++ {
		sum := sums[(sideServer+m)%p.servers]
		offset, length := p.piece(want, m, from, int64(len(sum)))
		ok = subtract(clip(message, offset, length), sum, sums[sideServer]) && ok
	}
	return ok
}

func (p *blocks) selection(body []byte) selection {
	s := &blockSum{blocks: p, digits: p.format().View(body)}
	for rank := range p.lengths {
		if s.digits.Get(rank) != 0 {
			s.length = p.blockSize(rank)
			break
		}
	}
	return s
}

// A blockSum is the first length bytes of the sum of the blocks that digits pick.
type blockSum struct {
	*blocks
	digits bitpack.Array
	length int64
}

func (s *blockSum) size() int64        { return s.length }
func (s *blockSum) reach(at int64) int { return s.longerThan(at) }
func (s *blockSum) head() *blockSum    { return s }

func (s *blockSum) walk(r region, v visitor) {
	if r.start >= s.length {
		return
	}
	v.sum(0, s.length)
	for first := r.first; first < r.last; first += rankStep {
		count := min(rankStep, r.last-first)
		for picked := s.digits.Equal(first, count, 0) ^ (1<<count - 1); picked != 0; picked &= picked - 1 {
			rank, m := first+bits.TrailingZeros32(picked), 1
			if s.servers > 2 {
				m = s.digits.Get(rank)
			}
			if offset, length := s.piece(rank, m, 0, s.length); length > 0 {
				v.term(rank, offset, length)
			}
		}
	}
}
