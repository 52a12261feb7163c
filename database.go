package sempir

import (
	"context"
	"io"
	"math"
)

// A Database holds the messages that a server answers from. It is immutable and
// safe for concurrent use. The zero value is not valid.
//
// A query names its scheme and its number of servers, so the methods of
// Database answer any query without a [Scheme]. No query, however crafted, gets
// an answer longer than the longest honest one.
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
		return nil, errNoDatabase
	}
	h, err := q.header(db.fingerprint)
	if err != nil {
		return nil, err
	}
	c, err := assemble(h, db.ranks)
	if err != nil {
		return nil, err
	}
	return c.parse(q)
}

// AnswerSize checks q and returns the length of its answer, without reading any
// message.
func (db *Database) AnswerSize(q Query) (int64, error) {
	s, err := db.parse(q)
	if err != nil {
		return 0, err
	}
	return s.size(), nil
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
	s, err := db.parse(q)
	if err != nil {
		return err
	}
	buffer := make([]byte, min(s.size(), streamChunk))
	for at := int64(0); at < s.size(); at += streamChunk {
		chunk := clip(buffer, 0, s.size()-at)
		if err := db.evaluate(ctx, s, chunk, at); err != nil {
			return err
		}
		if n, err := w.Write(chunk); err != nil {
			return err
		} else if n < len(chunk) {
			return io.ErrShortWrite
		}
	}
	return nil
}

// AnswerBatch returns the answers to several queries, of any schemes. Queries
// of [Striped] or [Scheme2] for the same number of servers share their passes
// over the messages, which is many times faster than answering each. One bad
// query fails the whole batch; [Database.AnswerSize] finds it beforehand.
func (db *Database) AnswerBatch(ctx context.Context, qs []Query) ([][]byte, error) {
	switch {
	case ctx == nil:
		return nil, errorf(ErrInvalid, "the context is nil")
	case !db.valid():
		return nil, errNoDatabase
	}
	return db.answerBatch(ctx, qs, db.parse)
}

func newAnswer(s selection) ([]byte, error) {
	if err := checkFitsMemory(s.size()); err != nil {
		return nil, err
	}
	return make([]byte, s.size()), nil
}

func checkFitsMemory(size int64) error {
	if size > math.MaxInt {
		return errorf(ErrLimit, "%d bytes do not fit in a slice on this platform", size)
	}
	return nil
}
