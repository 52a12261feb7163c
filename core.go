package sempir

import (
	"context"
	"math/big"
	"sort"

	"golang.org/x/exp/constraints"

	"github.com/semantic-pir/sempir/internal/draw"
)

// A core is the part that the schemes share: the checks on what callers and
// servers hand in. A nil core stands for a scheme that was never built.
type core struct {
	header  header // with no class
	ranks   *ranking
	classes []*instance // longest first; one, unless the scheme is Classed
}

var errNoScheme = errorf(ErrInvalid, "the scheme is nil or a zero value; use a constructor such as NewStriped")

func newCore[L constraints.Integer](k kind, n, t int, lengths []L) (*core, error) {
	if err := checkServers(n, 2); err != nil {
		return nil, err
	}
	checked, err := checkInstance(n, lengths)
	if err != nil {
		return nil, err
	}
	nonEmpty := 0
	for i, length := range checked {
		if length > maxSchemeLength {
			return nil, errorf(ErrLimit, "message %d has length %d, and the limit is 2^60", i, length)
		}
		nonEmpty += int(min(length, 1))
	}
	// Refuse before sorting what may be millions of lengths.
	if k == kindScheme1 {
		if err := checkScheme1Size(n, nonEmpty); err != nil {
			return nil, err
		}
	}
	c := &core{header: header{kind: k, servers: n, colluding: t, fingerprint: fingerprintOf(checked), class: anyLength}, ranks: rankByLength(checked)}
	in, err := newInstance(c.header, c.ranks)
	c.classes = []*instance{in}
	return c, err
}

// coreOf accepts only this package's own types, and not a caller's type that embeds
// one: that may have replaced the methods, which its core would bypass.
func coreOf(s Scheme) (*core, error) {
	switch s.(type) {
	case *Scheme1, *Scheme2, *Striped, *Threshold, *Classed:
		if c := s.(interface{ core() *core }).core(); c != nil {
			return c, nil
		}
		return nil, errNoScheme
	}
	return nil, errorf(ErrInvalid, "%T is not a scheme of this package", s)
}

func (c *core) classOf(rank int) *instance {
	return c.classes[sort.Search(len(c.classes), func(i int) bool { return c.classes[i].first > rank })-1]
}

// instanceFor returns the class that has the header h, or nil.
func (c *core) instanceFor(h header) *instance {
	if first, _ := h.class.ranksIn(c.ranks.lengths); c.classOf(first).header == h {
		return c.classOf(first)
	}
	return nil
}

func (c *core) query(want int, source draw.Source) ([]Query, *Secret, error) {
	if c == nil {
		return nil, nil, errNoScheme
	}
	if k := len(c.ranks.rank); want < 0 || want >= k {
		return nil, nil, errorf(ErrInvalid, "message %d is wanted, and they run from 0 to %d", want, k-1)
	}
	rank, choices := int(c.ranks.rank[want]), &draw.Recorder{Source: source}
	queries, r := c.classOf(rank).drawQueries(rank, choices)
	r.want, r.choices = want, choices.Tape()
	return queries, &Secret{func() *retrieval { return r }}, nil
}

func (c *core) parse(q Query) (selection, error) {
	h, err := q.header(c.header.fingerprint)
	if err != nil {
		return selection{}, err
	}
	in := c.instanceFor(h)
	if in == nil {
		return selection{}, errorf(ErrMalformedQuery, "made for %v, not for %s", h, c.describe())
	}
	return in.parse(q)
}

func (c *core) describe() string {
	if c.classes[0].header.class != anyLength {
		return "these classes of " + c.header.String()
	}
	return c.header.String()
}

// serves checks that the scheme was built for the lengths of db.
func (c *core) serves(db *Database) error {
	switch {
	case c == nil:
		return errNoScheme
	case !db.valid():
		return errNoDatabase
	case db.fingerprint != c.header.fingerprint:
		return errorf(ErrWrongDatabase, "the scheme is for %d messages, and the database's %d have other lengths",
			len(c.ranks.lengths), len(db.messages))
	}
	return nil
}

func (c *core) answer(db *Database, q Query) ([]byte, error) {
	if err := c.serves(db); err != nil {
		return nil, err
	}
	s, err := c.parse(q)
	if err != nil {
		return nil, err
	}
	answers, err := answerWhole(context.Background(), &Prepared{db: db, selection: s})
	if err != nil {
		return nil, err
	}
	return answers[0], nil
}

func (c *core) answerBatch(db *Database, qs []Query) ([][]byte, error) {
	if err := c.serves(db); err != nil {
		return nil, err
	}
	return answerBatch(context.Background(), qs, func(q Query) (*Prepared, error) {
		s, err := c.parse(q)
		return &Prepared{db: db, selection: s}, err
	})
}

// owns checks that a secret's header is from this scheme.
func (c *core) owns(h header) error {
	switch {
	case h.fingerprint != c.header.fingerprint:
		return errorf(ErrInvalid, "the secret is from a scheme for other message lengths")
	case c.instanceFor(h) == nil:
		return errorf(ErrInvalid, "the secret is from %v, not from %s", h, c.describe())
	}
	return nil
}

func (c *core) decode(secret *Secret, answers [][]byte) ([]byte, error) {
	if c == nil {
		return nil, errNoScheme
	}
	r, err := secret.retrieval()
	if err != nil {
		return nil, err
	}
	if err := c.owns(r.header); err != nil {
		return nil, err
	}
	return r.decodeInMemory(answers)
}

func (c *core) sums(q Query) ([]Sum, error) {
	if c == nil {
		return nil, errNoScheme
	}
	s, err := c.parse(q)
	if err != nil {
		return nil, err
	}
	return s.sums(c.ranks), nil
}

// download returns the mean download if every message is wanted equally often.
func (c *core) download() *big.Rat {
	mean := new(big.Rat)
	if c == nil {
		return mean
	}
	if len(c.classes) == 1 {
		return c.classes[0].construction.download()
	}
	for _, in := range c.classes {
		share := big.NewRat(int64(len(in.lengths)), int64(len(c.ranks.lengths)))
		mean.Add(mean, share.Mul(share, in.construction.download()))
	}
	return mean
}

// upload returns the upload of the class with the longest queries.
func (c *core) upload() (most int64) {
	if c != nil {
		for _, in := range c.classes {
			most = max(most, in.upload())
		}
	}
	return most
}
