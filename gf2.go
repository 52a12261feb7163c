package sempir

import "github.com/semantic-pir/sempir/internal/engine"

// A Sum is one part of an answer: the XOR of its terms, each extended with
// zeros to Length bytes. An answer is its sums, one after another.
type Sum struct {
	Length int64
	Terms  []Term
}

// A Term is Length bytes of a message, from Offset on. It lies inside the
// message: padding is never a term.
type Term struct {
	Message        int
	Offset, Length int64
}

// A selection is what one query asks for: sums over the messages of one class.
type selection struct {
	*instance
	engine.Answer
}

// sums spells a selection out, with messages in the caller's numbering.
func (s selection) sums(ranks *ranking) []Sum {
	size := s.count()
	list := sumLister{ranks.message[s.first:], make([]Sum, 0, size.sums), make([]Term, size.terms)}
	s.List(s.lengths, &list)
	return list.sums
}

func (s selection) count() (size sumCounter) {
	s.List(s.lengths, &size)
	return size
}

type sumCounter struct{ sums, terms int }

func (c *sumCounter) Sum(_, _ int64)         { c.sums++ }
func (c *sumCounter) Term(_ int, _, _ int64) { c.terms++ }

type sumLister struct {
	messages []int32 // by rank
	sums     []Sum
	terms    []Term // room for the current sum's terms and all later ones
}

func (l *sumLister) Sum(_, length int64) {
	if len(l.sums) > 0 {
		l.terms = l.terms[len(l.sums[len(l.sums)-1].Terms):]
	}
	l.sums = append(l.sums, Sum{Length: length})
}

func (l *sumLister) Term(rank int, offset, length int64) {
	sum := &l.sums[len(l.sums)-1]
	n := len(sum.Terms)
	l.terms[n] = Term{int(l.messages[rank]), offset, length}
	sum.Terms = l.terms[: n+1 : n+1]
}
