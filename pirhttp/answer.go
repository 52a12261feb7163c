package pirhttp

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"strconv"

	"github.com/semantic-pir/sempir"
	"github.com/semantic-pir/sempir/catalog"
)

// maxBatchedAnswer is the longest answer that is held whole instead of streamed.
const maxBatchedAnswer = 1 << 20

func (h *Handler) serveAnswer(l *link, r *http.Request, e *edition) {
	if !h.admission.enter(l) {
		l.response.Header().Set("Retry-After", "1")
		l.refuse(http.StatusServiceUnavailable, "too many queries are in flight")
		return
	}
	defer h.admission.leave(l)
	q, ok := readQuery(l, r, e)
	if !ok {
		return
	}
	size, err := e.db.AnswerSize(q)
	if err != nil {
		l.refuse(http.StatusBadRequest, err.Error())
		return
	}
	l.response.Header().Set("Content-Type", binaryType)
	l.response.Header().Set("Content-Length", strconv.FormatInt(size, 10))
	// Only the client's leaving can fail these. An answer shorter than its
	// Content-Length tells a client that is still there.
	if size > maxBatchedAnswer {
		h.stream(r.Context(), l, e.db, q)
	} else if answer, err := e.batcher.answer(r.Context(), e.db, q); err == nil {
		l.Write(answer)
	}
}

// readQuery returns the query of a request, or refuses the request.
func readQuery(l *link, r *http.Request, e *edition) (q sempir.Query, ok bool) {
	fits := r.ContentLength >= 0 && r.ContentLength <= int64(e.maxQuerySize)
	// Read it before any refusal, or a client that is still sending may see the
	// connection close instead of the reason.
	if fits {
		q = make(sempir.Query, r.ContentLength)
		if err := l.readFull(r.Body, q); err != nil {
			l.refuse(http.StatusRequestTimeout, "the query did not arrive")
			return nil, false
		}
	}
	var digest catalog.Digest
	switch err := digest.UnmarshalText([]byte(r.Header.Get(manifestHeader))); {
	case err != nil:
		l.refuse(http.StatusBadRequest, fmt.Sprintf("header %s: %v", manifestHeader, err))
	case digest != e.digest:
		l.refuse(http.StatusConflict, fmt.Sprintf("the catalogue is now %v", e.digest))
	case r.ContentLength < 0:
		l.refuse(http.StatusLengthRequired, "a query needs a Content-Length")
	case !fits:
		l.refuse(http.StatusRequestEntityTooLarge, fmt.Sprintf("the query has %d bytes, and the limit is %d", r.ContentLength, e.maxQuerySize))
	default:
		return q, true
	}
	return nil, false
}

func (h *Handler) stream(ctx context.Context, w io.Writer, db *sempir.Database, q sempir.Query) {
	y := &yieldingWriter{ctx: ctx, cores: h.cores, w: w}
	defer y.yield()
	if y.take() == nil {
		db.WriteAnswer(ctx, y, q)
	}
}

// A yieldingWriter holds a core only between writes, so that an answer that
// waits for a slow reader keeps no other from being computed.
type yieldingWriter struct {
	ctx     context.Context
	cores   chan struct{}
	w       io.Writer
	holding bool
}

func (y *yieldingWriter) take() error {
	select {
	case y.cores <- struct{}{}:
		y.holding = true
		return nil
	case <-y.ctx.Done():
		return y.ctx.Err()
	}
}

func (y *yieldingWriter) yield() {
	if y.holding {
		<-y.cores
		y.holding = false
	}
}

func (y *yieldingWriter) Write(p []byte) (int, error) {
	y.yield()
	n, err := y.w.Write(p)
	if err != nil {
		return n, err
	}
	return n, y.take()
}
