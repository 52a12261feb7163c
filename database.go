package sempir

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"

	"github.com/semantic-pir/sempir/internal/buffers"
)

// A Database holds the messages that a server answers from. It is immutable and
// safe for concurrent use. The zero value is not valid.
//
// A query names its scheme, its number of servers and its class, so the methods
// of Database answer any query without a [Scheme]. No query, however crafted,
// gets an answer longer than the longest honest one.
type Database struct {
	messages    [][]byte // by rank
	ranks       *ranking
	fingerprint fingerprint
}

var errNoDatabase = errorf(ErrInvalid, "the database is nil or a zero value; use NewDatabase")

// NewDatabase returns a database of 1 to 2^24 messages, which may be empty. It
// keeps their bytes and does not copy them, so they must not change afterwards.
func NewDatabase(messages [][]byte) (*Database, error) {
	if err := checkMessageCount(len(messages)); err != nil {
		return nil, err
	}
	lengths := make([]int64, len(messages))
	for i, message := range messages {
		lengths[i] = int64(len(message))
	}
	db := &Database{make([][]byte, len(messages)), rankByLength(lengths), fingerprintOf(lengths)}
	for rank, i := range db.ranks.message {
		db.messages[rank] = messages[i]
	}
	return db, nil
}

func (db *Database) valid() bool { return db != nil && db.ranks != nil }

// Lengths returns the lengths of the messages, which is all that a client needs
// to know about them.
func (db *Database) Lengths() []int64 {
	if !db.valid() {
		return nil
	}
	return db.ranks.inCallerOrder(db.ranks.lengths)
}

// parse reads a query of any scheme.
func (db *Database) parse(q Query) (selection, error) {
	if !db.valid() {
		return selection{}, errNoDatabase
	}
	h, err := q.header(db.fingerprint)
	if err != nil {
		return selection{}, err
	}
	in, err := newInstance(h, db.ranks)
	if errors.Is(err, ErrInvalid) {
		return selection{}, errorf(ErrMalformedQuery, "no scheme is %v", h)
	} else if err != nil {
		return selection{}, err
	}
	return in.parse(q)
}

// AnswerSize checks q and returns the length of its answer, without reading any
// message.
func (db *Database) AnswerSize(q Query) (int64, error) {
	p, err := db.Prepare(q)
	return p.Size(), err
}

// streamChunk is how much of an answer WriteAnswer computes between writes.
const streamChunk = 1 << 20

// WriteAnswer streams the answer to q to w, and holds less than 8 MiB however
// long the messages are. It writes nothing if q is refused. It stops soon after
// ctx is cancelled, but cannot interrupt a Write that blocks.
func (db *Database) WriteAnswer(ctx context.Context, w io.Writer, q Query) error {
	if ctx == nil || w == nil {
		return errorf(ErrInvalid, "the context or the writer is nil")
	}
	p, err := db.Prepare(q)
	if err != nil {
		return err
	}
	buffer := buffers.Get(int(min(p.Size(), streamChunk)))
	defer buffers.Put(buffer)
	for at := int64(0); at < p.Size(); at += streamChunk {
		chunk := (*buffer)[:min(p.Size()-at, streamChunk)]
		if err := AnswerParts(ctx, []Part{{p, at, chunk}}); err != nil {
			return err
		}
		if err := writeAll(w, chunk); err != nil {
			return err
		}
	}
	return nil
}

func writeAll(w io.Writer, data []byte) error {
	n, err := w.Write(data)
	if err == nil && n < len(data) {
		return io.ErrShortWrite
	}
	return err
}

// AnswerBatch returns the answers to several queries, of any schemes. Queries
// of one scheme for the same class and number of servers share their passes
// over the messages, which is many times faster than answering each; only those
// of [Scheme1] do not. One bad query fails the whole batch;
// [Database.AnswerSize] finds it beforehand.
func (db *Database) AnswerBatch(ctx context.Context, qs []Query) ([][]byte, error) {
	if !db.valid() {
		return nil, errNoDatabase
	}
	return db.answerBatch(ctx, qs, db.parse)
}

func (db *Database) answerBatch(ctx context.Context, qs []Query, parse func(Query) (selection, error)) ([][]byte, error) {
	selections := make([]selection, len(qs))
	for i, q := range qs {
		var err error
		if selections[i], err = parse(q); err != nil {
			return nil, fmt.Errorf("%w (query %d of the batch)", err, i)
		}
	}
	return db.answer(ctx, selections...)
}

func (db *Database) answer(ctx context.Context, selections ...selection) ([][]byte, error) {
	answers, parts := make([][]byte, len(selections)), make([]Part, len(selections))
	for i, s := range selections {
		if err := checkFitsMemory(s.Size()); err != nil {
			return nil, err
		}
		answers[i] = make([]byte, s.Size())
		parts[i] = Part{&Prepared{db, s}, 0, answers[i]}
	}
	if err := AnswerParts(ctx, parts); err != nil {
		return nil, err
	}
	return answers, nil
}

func checkFitsMemory(size int64) error {
	if size > math.MaxInt {
		return errorf(ErrLimit, "%d bytes do not fit in a slice on this platform", size)
	}
	return nil
}
