package sempir

import (
	"math/big"
	"math/bits"
	"slices"

	"golang.org/x/exp/constraints"

	"github.com/semantic-pir/sempir/internal/draw"
	"github.com/semantic-pir/sempir/internal/engine"
)

// Scheme1 is the paper's deterministic scheme. Every server returns υi
// singletons of message i and, for every set of k messages, (N−1)^(k−1)·min υ
// sums over that set, all α times over; see [SolveUpsilon].
//
// Every answer has the same size. The download equals [MinDownload] for lengths
// that SolveUpsilon accepts; others cost as much as their [RoundLengths]. A
// query grows with N^K but not with the lengths. The zero value is not valid.
type Scheme1 struct{ built *core }

// NewScheme1 returns the scheme for n servers, 2 to 255, that each hold messages
// of the given lengths. With K messages that are not empty, N^K may be at most
// 2^20: twenty messages on two servers.
func NewScheme1[L constraints.Integer](n int, lengths []L) (*Scheme1, error) {
	c, err := newCore(kindScheme1, n, 1, lengths)
	if err != nil {
		return nil, err
	}
	return &Scheme1{c}, nil
}

func (s *Scheme1) core() *core {
	if s == nil {
		return nil
	}
	return s.built
}

// Query implements [Scheme].
func (s *Scheme1) Query(want int) ([]Query, *Secret, error) {
	return s.core().query(want, draw.Secure())
}

// Answer implements [Scheme].
func (s *Scheme1) Answer(db *Database, q Query) ([]byte, error) { return s.core().answer(db, q) }

// AnswerBatch is [Database.AnswerBatch] for queries of this scheme only.
func (s *Scheme1) AnswerBatch(db *Database, qs []Query) ([][]byte, error) {
	return s.core().answerBatch(db, qs)
}

// Decode implements [Scheme].
func (s *Scheme1) Decode(secret *Secret, answers [][]byte) ([]byte, error) {
	return s.core().decode(secret, answers)
}

// Sums implements [Scheme].
func (s *Scheme1) Sums(q Query) ([]Sum, error) { return s.core().sums(q) }

// Download implements [Scheme]. It is the same for every retrieval.
func (s *Scheme1) Download() *big.Rat { return s.core().download() }

// Upload returns the bytes in the queries of one retrieval, to all servers.
func (s *Scheme1) Upload() int64 { return s.core().upload() }

const (
	maxScheme1Depth   = 20
	maxScheme1Symbols = 1 << maxScheme1Depth
)

func checkScheme1Size(n, nonEmpty int) error {
	if _, ok := power(n, nonEmpty, maxScheme1Symbols); !ok {
		return errorf(ErrLimit, "Scheme1 needs N^K ≤ 2^20, and %d servers with %d non-empty messages make %d^%d; use Striped",
			n, nonEmpty, n, nonEmpty)
	}
	return nil
}

// layers is the construction of Scheme 1. The paper's stages fall into layers, and
// layer i is one Sun–Jafar retrieval over the offsets that only the i longest
// messages reach, with symbols of α(υi − υ(i+1)) bytes.
type layers struct {
	servers    int
	lengths    []int64
	list       []layer // from offset 0 up, without the empty ones
	querySize  int
	answerSize int64
}

func newLayers(n int, descending []int64) (*layers, error) {
	descending = descending[:countLongerThan(descending, 0)]
	if err := checkScheme1Size(n, len(descending)); err != nil {
		return nil, err
	}
	rounded, err := roundLayers(n, descending)
	if err != nil {
		return nil, err
	}
	u := invertMatrix(n, rounded)
	p := &layers{servers: n, lengths: descending}
	var offset, stagesBelow int64
	for rank, stages := range slices.Backward(u.Stages) {
		if stages == stagesBelow {
			continue
		}
		l := layer{newTable(n, rank+1), offset, u.Alpha * (stages - stagesBelow), p.querySize, p.answerSize}
		p.list = append(p.list, l)
		p.querySize += l.format.Size()
		p.answerSize += l.answerSize()
		offset, stagesBelow = u.Alpha*u.Subpackets[rank], stages
	}
	return p, nil
}

func (p *layers) bodySize() int { return p.querySize }

func (p *layers) download() *big.Rat { return big.NewRat(int64(p.servers)*p.answerSize, 1) }

func (p *layers) check(body []byte) error {
	for _, l := range p.list {
		if err := l.format.Check(body[l.queryAt:]); err != nil {
			return err
		}
	}
	return nil
}

func (p *layers) drawQueries(want int, source draw.Source, bodies [][]byte) decoder {
	wanted := make([][]int32, len(p.list))
	for i, l := range p.list {
		wanted[i] = l.drawQueries(want, source, bodies)
	}
	return func(d *decoding) {
		for i, l := range p.list {
			l.decode(d, want, wanted[i])
		}
	}
}

func (p *layers) answer(body []byte) engine.Answer { return engine.Answer{Tail: &layerSums{p, body}} }

// layerSums is what a query of Scheme 1 asks for.
type layerSums struct {
	*layers
	body []byte
}

func (s *layerSums) Size() int64 { return s.answerSize }

func (s *layerSums) Walk(start, end int64, v engine.Visitor) {
	for _, l := range s.list {
		if start < l.answerAt+l.answerSize() && l.answerAt < end {
			s.walkLayer(l, start, end, v)
		}
	}
}

func (s *layerSums) walkLayer(l layer, start, end int64, v engine.Visitor) {
	symbols := l.symbolsIn(s.body)
	first := int(max(start-l.answerAt, 0) / l.symbolSize)
	for g := range l.groupsFrom(first) {
		for sum := max(first-g.firstSum, 0); sum < g.sums; sum++ {
			at := l.sumAt(g, sum)
			if at >= end {
				return
			}
			v.Sum(at, l.symbolSize)
			for set, term := g.set, g.termAt(sum); set != 0; set, term = set&(set-1), term+1 {
				rank, offset := bits.TrailingZeros32(set), l.symbolAt(symbols.Get(term))
				if length := min(l.symbolSize, s.lengths[rank]-offset); length > 0 {
					v.Term(rank, offset, length)
				}
			}
		}
	}
}
