package sempir

import (
	"context"
	"math/big"

	"golang.org/x/exp/constraints"

	"github.com/semantic-pir/sempir/internal/draw"
)

// A Scheme is a way to fetch one message privately. [Striped], [Scheme1] and
// [Scheme2] implement it; they are immutable and safe for concurrent use. A
// client needs only the number of servers and the lengths of the messages.
type Scheme interface {
	// Query draws one query for each server, to fetch message want, counted
	// from 0. Each query must go to a different server.
	Query(want int) ([]Query, *Secret, error)

	// Answer computes a server's answer to q.
	Answer(db *Database, q Query) ([]byte, error)

	// Decode returns the wanted message from the answers, listed in the order of
	// the queries. It changes neither argument.
	//
	// It checks every byte that it does not return, so damage by one server
	// gives either ErrCorruptAnswer or a wrong message, never the right one.
	// Which of the two depends on the wanted message. Against a dishonest
	// server, compare the result with a trusted digest and treat both failures
	// alike, as package catalog does.
	Decode(secret *Secret, answers [][]byte) ([]byte, error)

	// Sums returns what q asks a server for.
	Sums(q Query) ([]Sum, error)

	// Download returns the bytes that one retrieval takes from all servers
	// together, or their mean if they vary.
	Download() *big.Rat
}

// A plan is the part in which the schemes differ: which bytes are summed. It
// deals in ranks and query bodies, and trusts its arguments.
type plan interface {
	bodySize() int
	// draw fills one zeroed body for each server.
	draw(want int, source draw.Source, bodies [][]byte) decoder
	// check finds fault with a body of the right size.
	check(body []byte) error
	selection(body []byte) selection
	download() *big.Rat
}

// A decoder fills message from answers of the right sizes, and reports whether
// everything else in them is as it must be.
type decoder func(message []byte, answers [][]byte) bool

// A core is the part that the schemes share: the checks on what callers and
// servers hand in. A nil core stands for a scheme that was never built.
type core struct {
	header header
	ranks  *ranking
	plan   plan
}

var errNoScheme = errorf(ErrInvalid, "the scheme is nil or a zero value; use NewStriped, NewScheme1 or NewScheme2")

func newCore[L constraints.Integer](k kind, n int, lengths []L) (*core, error) {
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
	return assemble(header{k, n, fingerprintOf(checked)}, rankByLength(checked))
}

// assemble takes no time to speak of, so a server can do it for every query.
func assemble(h header, ranks *ranking) (c *core, err error) {
	c = &core{header: h, ranks: ranks}
	switch h.kind {
	case kindScheme1:
		if c.plan, err = newLayers(h.servers, ranks.lengths); err != nil {
			return nil, err
		}
	case kindScheme2:
		c.plan = &blocks{h.servers, ranks.lengths}
	case kindStriped:
		c.plan = newStripes(h.servers, ranks.lengths)
	}
	return c, nil
}

func (c *core) query(want int, source draw.Source) ([]Query, *Secret, error) {
	if c == nil {
		return nil, nil, errNoScheme
	}
	if k := len(c.ranks.rank); want < 0 || want >= k {
		return nil, nil, errorf(ErrInvalid, "message %d is wanted, and they run from 0 to %d", want, k-1)
	}
	queries, r := c.draw(want, source)
	return queries, &Secret{func() *retrieval { return r }}, nil
}

func (c *core) draw(want int, source draw.Source) ([]Query, *retrieval) {
	n, rank := c.header.servers, int(c.ranks.rank[want])
	queries, bodies := make([]Query, n), make([][]byte, n)
	for server := range n {
		queries[server] = c.header.newQuery(c.plan.bodySize())
		bodies[server] = queries[server].body()
	}
	r := &retrieval{c.header, c.ranks.lengths[rank], make([]int64, n), c.plan.draw(rank, source, bodies)}
	for server, body := range bodies {
		r.answerSizes[server] = c.plan.selection(body).size()
	}
	return queries, r
}

func (c *core) parse(q Query) (selection, error) {
	h, err := q.header(c.header.fingerprint)
	if err != nil {
		return nil, err
	}
	if h != c.header {
		return nil, errorf(ErrMalformedQuery, "made for %v, not for %v", h, c.header)
	}
	if size := headerSize + c.plan.bodySize(); len(q) != size {
		return nil, errorf(ErrMalformedQuery, "%d bytes, and a query of %v has %d", len(q), h, size)
	}
	if err := c.plan.check(q.body()); err != nil {
		return nil, errorf(ErrMalformedQuery, "in its body, %v", err)
	}
	return c.plan.selection(q.body()), nil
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
	answer, err := newAnswer(s)
	if err != nil {
		return nil, err
	}
	return answer, db.evaluate(context.Background(), s, answer, 0)
}

func (c *core) answerBatch(db *Database, qs []Query) ([][]byte, error) {
	if err := c.serves(db); err != nil {
		return nil, err
	}
	return db.answerBatch(context.Background(), qs, c.parse)
}

func (c *core) decode(secret *Secret, answers [][]byte) ([]byte, error) {
	if c == nil {
		return nil, errNoScheme
	}
	if secret == nil || secret.open == nil {
		return nil, errorf(ErrInvalid, "the secret is nil or a zero value; use the one that Query returned")
	}
	r := secret.open()
	switch {
	case r.header.fingerprint != c.header.fingerprint:
		return nil, errorf(ErrInvalid, "the secret is from a scheme for other message lengths")
	case r.header != c.header:
		return nil, errorf(ErrInvalid, "the secret is from %v, not from %v", r.header, c.header)
	case len(answers) != c.header.servers:
		return nil, errorf(ErrCorruptAnswer, "%d answers from %d servers", len(answers), c.header.servers)
	}
	for server, size := range r.answerSizes {
		if got := int64(len(answers[server])); got != size {
			return nil, errorf(ErrCorruptAnswer, "answer %d has %d bytes instead of %d", server, got, size)
		}
	}
	if err := checkFitsMemory(r.length); err != nil {
		return nil, err
	}
	message := make([]byte, r.length)
	if !r.decode(message, answers) {
		// Where they clash would hint at the wanted message, and errors get logged.
		return nil, errorf(ErrCorruptAnswer, "the answers contradict each other")
	}
	return message, nil
}

func (c *core) sums(q Query) ([]Sum, error) {
	if c == nil {
		return nil, errNoScheme
	}
	s, err := c.parse(q)
	if err != nil {
		return nil, err
	}
	return listSums(s, c.ranks), nil
}

func (c *core) download() *big.Rat {
	if c == nil {
		return new(big.Rat)
	}
	return c.plan.download()
}

func (c *core) upload() int64 {
	if c == nil {
		return 0
	}
	return int64(c.header.servers) * int64(headerSize+c.plan.bodySize())
}
