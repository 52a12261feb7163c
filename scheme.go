package sempir

import (
	"math/big"

	"github.com/semantic-pir/sempir/internal/draw"
	"github.com/semantic-pir/sempir/internal/engine"
)

// A Scheme is a way to fetch one message privately. [Striped], [Threshold],
// [Classed], [Scheme1] and [Scheme2] implement it; they are immutable and safe
// for concurrent use. A client needs only the number of servers and the lengths
// of the messages.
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
	//
	// It does the same work, and touches as much memory, whichever message is
	// wanted and whether or not it fails. The result holds on to none of that.
	Decode(secret *Secret, answers [][]byte) ([]byte, error)

	// Sums returns what q asks a server for.
	Sums(q Query) ([]Sum, error)

	// Download returns the bytes that one retrieval takes from all servers
	// together, or their mean if they vary.
	Download() *big.Rat
}

// A construction is the part in which the schemes differ: which bytes are summed.
// It names messages by their rank, sees queries without their header, and leaves
// the checking of arguments to core.
type construction interface {
	bodySize() int
	// drawQueries fills one zeroed body for each server with a random query for
	// the message of rank want, and returns how to decode the answers.
	drawQueries(want int, source draw.Source, bodies [][]byte) decoder
	// check reports what is malformed in a body of the right size.
	check(body []byte) error
	// answer describes the sums that a checked body asks for.
	answer(body []byte) engine.Answer
	download() *big.Rat
}

// An instance is a construction applied to one size class. The messages of a class
// have consecutive ranks, and the construction counts them from 0 at rank first.
type instance struct {
	header       header
	first        int
	lengths      []int64
	construction construction
}

// newInstance takes no time to speak of, so a server can do it for every query.
func newInstance(h header, ranks *ranking) (*instance, error) {
	first, last := h.class.ranksIn(ranks.lengths)
	if first == last {
		return nil, errorf(ErrMalformedQuery, "made for %v, and no message has such a length", h)
	}
	lengths := ranks.lengths[first:last]
	p, err := kinds[h.kind].construct(h, lengths)
	return &instance{h, first, lengths, p}, err
}

func (in *instance) querySize() int { return in.header.size() + in.construction.bodySize() }

func (in *instance) upload() int64 { return int64(in.header.servers) * int64(in.querySize()) }

// drawQueries takes the wanted message's rank among all messages, not within the class.
func (in *instance) drawQueries(rank int, source draw.Source) ([]Query, *retrieval) {
	queries, bodies := newQueries(in.header, in.construction.bodySize())
	r := &retrieval{header: in.header, length: in.lengths[rank-in.first], longest: in.lengths[0]}
	r.decoder = in.construction.drawQueries(rank-in.first, source, bodies)
	for _, body := range bodies {
		r.answerSizes = append(r.answerSizes, in.construction.answer(body).Size())
	}
	return queries, r
}

// parse checks the body of a query whose header is known to be the instance's.
func (in *instance) parse(q Query) (selection, error) {
	body, err := bodyOf(q, in.header, in.construction.bodySize(), in.construction.check)
	if err != nil {
		return selection{}, err
	}
	return selection{in, in.construction.answer(body)}, nil
}
