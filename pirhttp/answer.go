package pirhttp

import (
	"cmp"
	"context"
	"fmt"
	"net/http"
	"strconv"

	"github.com/semantic-pir/sempir"
	"github.com/semantic-pir/sempir/catalog"
	"github.com/semantic-pir/sempir/internal/buffers"
	"github.com/semantic-pir/sempir/pirhttp/internal/wire"
)

// partSize is how much of an answer is computed before it is sent. Parts start at
// its multiples, so that those of different answers can share a pass.
const partSize = 1 << 20

func (h *Handler) serveAnswer(l *link, r *http.Request) {
	if !h.admission.enter(l) {
		l.response.Header().Set("Retry-After", "1")
		l.refuse(http.StatusServiceUnavailable, "too many queries are in flight")
		return
	}
	defer h.admission.leave(l)
	e, q, ok := readQuery(l, r, h.editions.Load())
	if !ok {
		return
	}
	prepared, err := e.catalog.Database().Prepare(q)
	if err != nil {
		l.refuse(http.StatusBadRequest, err.Error())
		return
	}
	offset, err := strconv.ParseInt(cmp.Or(r.Header.Get(wire.OffsetHeader), "0"), 10, 64)
	if err != nil || offset < 0 || offset > prepared.Size() {
		l.refuse(http.StatusBadRequest, fmt.Sprintf("header %s is not a number from 0 to %d", wire.OffsetHeader, prepared.Size()))
		return
	}
	h.stream(r.Context(), l, e, prepared, offset)
}

// readQuery returns the query of a request and its edition, or refuses the request.
func readQuery(l *link, r *http.Request, held *editions) (e *edition, q sempir.Query, ok bool) {
	var digest catalog.Digest
	errDigest := digest.UnmarshalText([]byte(r.Header.Get(wire.ManifestHeader)))
	e = held.find(digest)
	limit := cmp.Or(e, held.current).maxQuerySize
	fits := r.ContentLength >= 0 && r.ContentLength <= int64(limit)
	// Read it before any refusal, or a client that is still sending may see the
	// connection close instead of the reason.
	if fits {
		q = make(sempir.Query, r.ContentLength)
		if err := l.readFull(r.Body, q); err != nil {
			l.refuse(http.StatusRequestTimeout, "the query did not arrive")
			return nil, nil, false
		}
	}
	switch {
	case errDigest != nil:
		l.refuse(http.StatusBadRequest, fmt.Sprintf("header %s: %v", wire.ManifestHeader, errDigest))
	case e == nil:
		l.refuse(http.StatusConflict, fmt.Sprintf("the catalogue is now %v", held.current.digest()))
	case r.ContentLength < 0:
		l.refuse(http.StatusLengthRequired, "a query needs a Content-Length")
	case !fits:
		l.refuse(http.StatusRequestEntityTooLarge, fmt.Sprintf("the query has %d bytes, and the limit is %d", r.ContentLength, limit))
	default:
		if e != held.current {
			l.response.Header().Set(wire.CurrentHeader, held.current.digest().String())
		}
		return e, q, true
	}
	return nil, nil, false
}

// stream sends an answer from an offset on. It waits for its reader outside any
// batch, so a slow one holds no other back.
func (h *Handler) stream(ctx context.Context, l *link, e *edition, q *sempir.Prepared, offset int64) {
	buffer := buffers.Get(int(min(q.Size()-offset, partSize)))
	defer buffers.Put(buffer)
	way := lane{edition: e}
	way.class.Least, way.class.Most = q.Class()
	for at := offset; at == offset || at < q.Size(); {
		part := sempir.Part{Query: q, Offset: at, Bytes: (*buffer)[:min(q.Size()-at, partSize-at%partSize)]}
		err := h.batcher.fill(ctx, way, part)
		// Once it has begun, an answer shorter than its Content-Length tells the client.
		if err = cmp.Or(e.catalog.Check(), err); err != nil {
			if at == offset {
				l.refuse(http.StatusServiceUnavailable, err.Error())
			}
			return
		}
		if header := l.response.Header(); at == offset {
			header.Set("Content-Type", wire.BinaryType)
			header.Set("Content-Length", strconv.FormatInt(q.Size()-offset, 10))
			if offset > 0 {
				header.Set(wire.OffsetHeader, strconv.FormatInt(offset, 10))
			}
		}
		if _, err := l.Write(part.Bytes); err != nil {
			return
		}
		at += partSize - at%partSize
	}
}
