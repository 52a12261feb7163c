package sempir

import (
	"context"
	"errors"
	"runtime"

	"github.com/semantic-pir/sempir/internal/engine"
)

// A Prepared is a query that a database has checked, for a server that computes
// answers part by part. It is safe for concurrent use. The zero value is not valid.
type Prepared struct {
	db        *Database
	selection selection // unless it is a bundle
	bundle    *engine.SlotAnswer
}

// Prepare checks q, without reading any message. The result keeps q, which must
// not change afterwards.
func (db *Database) Prepare(q Query) (*Prepared, error) {
	if !db.valid() {
		return nil, errNoDatabase
	}
	h, err := q.header(db.fingerprint)
	if err != nil {
		return nil, err
	}
	if h.kind == kindBundle {
		return db.prepareBundle(h, q)
	}
	in, err := newInstance(h, db.ranks)
	if errors.Is(err, ErrInvalid) {
		return nil, errorf(ErrMalformedQuery, "no scheme is %v", h)
	} else if err != nil {
		return nil, err
	}
	s, err := in.parse(q)
	if err != nil {
		return nil, err
	}
	return &Prepared{db: db, selection: s}, nil
}

func (p *Prepared) valid() bool { return p != nil && p.db != nil }

// Size returns the length of the answer.
func (p *Prepared) Size() int64 {
	if !p.valid() {
		return 0
	}
	if p.bundle != nil {
		return p.bundle.Size()
	}
	return p.selection.Size()
}

// Class returns the limits of the query's [Class]. Without classes, as for a
// [Bundle], they are 0 and [math.MaxInt64].
func (p *Prepared) Class() (minLength, maxLength int64) {
	if !p.valid() {
		return 0, 0
	}
	if p.bundle != nil {
		return anyLength.least, anyLength.most
	}
	return p.selection.header.class.least, p.selection.header.class.most
}

// A Part is the bytes of the answer to Query from Offset on, as many as Bytes
// holds.
type Part struct {
	Query  *Prepared
	Offset int64
	Bytes  []byte
}

// AnswerParts overwrites the Bytes of each part, which must not overlap. Parts
// with one Offset share their passes as in [Database.AnswerBatch], so a server
// can stream long answers to many clients in memory that it reuses. Parts of
// bundles must also have one length to share a pass.
func AnswerParts(ctx context.Context, parts []Part) error {
	if ctx == nil {
		return errorf(ErrInvalid, "the context is nil")
	}
	ranges := make([]engine.Range, 0, len(parts))
	var bundles []engine.SlotRange
	for i, part := range parts {
		if !part.Query.valid() {
			return errorf(ErrInvalid, "the query of part %d is nil or a zero value; use Database.Prepare", i)
		}
		if size := part.Query.Size(); part.Offset < 0 || part.Offset > size-int64(len(part.Bytes)) {
			return errorf(ErrInvalid, "part %d is %d bytes from offset %d, and the answer has %d", i, len(part.Bytes), part.Offset, size)
		}
		if part.Query.bundle != nil {
			bundles = append(bundles, engine.SlotRange{Answer: part.Query.bundle, Offset: part.Offset, Out: part.Bytes})
			continue
		}
		s := part.Query.selection
		rows := part.Query.db.messages[s.first:][:len(s.lengths)]
		ranges = append(ranges, engine.Range{Rows: rows, Answer: s.Answer, Offset: part.Offset, Out: part.Bytes})
	}
	err := engine.Compute(ctx, ranges)
	if err == nil && len(bundles) > 0 {
		err = engine.ComputeSlots(ctx, bundles)
	}
	runtime.KeepAlive(parts) // package catalog unmaps the messages of an unreachable database
	if errors.Is(err, engine.ErrFault) {
		return errorf(ErrWrongDatabase, "the messages cannot be read: %v", err)
	}
	return err
}
