package sempir

import (
	"context"
	"fmt"
	"io"
	"math"
	"sync"

	"github.com/semantic-pir/sempir/internal/buffers"
	"github.com/semantic-pir/sempir/internal/slots"
)

// A Database holds the messages that a server answers from. It is immutable and
// safe for concurrent use. The zero value is not valid.
//
// A query names its scheme, its number of servers and its class or room, so the
// methods of Database answer any query without a [Scheme] or a [Bundle]. No query,
// however crafted, gets an answer longer than the longest honest one.
type Database struct {
	messages    [][]byte // by rank
	ranks       *ranking
	fingerprint fingerprint
	blockIndex  func() (*slots.Index, error) // for bundles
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
	db := &Database{messages: make([][]byte, len(messages)), ranks: rankByLength(lengths), fingerprint: fingerprintOf(lengths)}
	db.blockIndex = sync.OnceValues(db.indexBlocks)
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
// of one scheme for the same class or room and number of servers share their
// passes over the messages, which is many times faster than answering each; only
// those of [Scheme1] do not. One bad query fails the whole batch;
// [Database.AnswerSize] finds it beforehand.
func (db *Database) AnswerBatch(ctx context.Context, qs []Query) ([][]byte, error) {
	if !db.valid() {
		return nil, errNoDatabase
	}
	return answerBatch(ctx, qs, db.Prepare)
}

func answerBatch(ctx context.Context, qs []Query, prepare func(Query) (*Prepared, error)) ([][]byte, error) {
	prepared := make([]*Prepared, len(qs))
	for i, q := range qs {
		var err error
		if prepared[i], err = prepare(q); err != nil {
			return nil, fmt.Errorf("%w (query %d of the batch)", err, i)
		}
	}
	return answerWhole(ctx, prepared...)
}

func answerWhole(ctx context.Context, prepared ...*Prepared) ([][]byte, error) {
	answers, parts := make([][]byte, len(prepared)), make([]Part, len(prepared))
	for i, p := range prepared {
		if err := checkFitsMemory(p.Size()); err != nil {
			return nil, err
		}
		answers[i] = make([]byte, p.Size())
		parts[i] = Part{p, 0, answers[i]}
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
