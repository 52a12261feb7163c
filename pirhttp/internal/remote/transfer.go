package remote

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"strconv"
	"time"

	"github.com/semantic-pir/sempir"
	"github.com/semantic-pir/sempir/catalog"
	"github.com/semantic-pir/sempir/internal/spool"
	"github.com/semantic-pir/sempir/pirhttp/internal/wire"
)

// maxResumes bounds how often an answer that broke off is asked for again.
const maxResumes = 5

// ErrStale marks the failure after which a client looks for a new catalogue.
var ErrStale = fmt.Errorf("%w: the query is for a catalogue that the server does not hold", wire.ErrCatalogMismatch)

// A Request is one query, and where its answer goes.
type Request struct {
	Digest   catalog.Digest // of the catalogue that the query is for
	Class    wire.Class
	Query    sempir.Query
	Size     int64 // of the answer
	Sink     io.Writer
	Progress func(bytes int)
}

// Answer writes the answer to the request's Sink. It reports whether the server
// has a newer catalogue than the one that it answered from.
func (r *Server) Answer(ctx context.Context, req Request) (superseded bool, err error) {
	t := transfer{Request: req}
	err = t.run(ctx, r)
	return t.superseded, err
}

// A transfer is the state of an answer that may take several requests.
type transfer struct {
	Request

	begun      bool
	received   int64
	superseded bool // the server has a newer catalogue
}

// run resumes with the very same query, which tells the server nothing new.
func (t *transfer) run(ctx context.Context, server *Server) error {
	pause := min(server.stallTimeout, 30*time.Second) / 256
	for resumes := 0; ; resumes++ {
		before := t.received
		err := server.call(ctx, request{http.MethodPost, wire.RouteAnswer, "", t.header(), t.Query}, t.read)
		if err == nil {
			return nil
		}
		refused, _ := errors.AsType[*refusal](err)
		if refused != nil && refused.status == http.StatusConflict {
			return ErrStale
		} else if refused != nil && refused.status == http.StatusBadRequest && refused.onlyFormat1 && len(t.Query) > 0 && t.Query[0] > 1 {
			return fmt.Errorf("it runs a release of sempir that has neither size classes nor Threshold, and needs an upgrade: %w", err)
		}
		stuck := t.received == before
		if !t.begun || errors.Is(err, sempir.ErrCorruptAnswer) || errors.Is(err, spool.ErrDisk) {
			return err
		}
		if resumes == maxResumes || ctx.Err() != nil || stuck && errors.Is(err, os.ErrDeadlineExceeded) || refused != nil && refused.status < 500 {
			return fmt.Errorf("the answer broke off after %d of %d bytes: %w", t.received, t.Size, err)
		}
		if stuck { // a server or a link may take a moment to come back
			pause *= 2
			sleep(ctx, pause)
		}
	}
}

func (t *transfer) header() http.Header {
	header := http.Header{"Accept-Encoding": {"identity"}, "Content-Type": {wire.BinaryType}, wire.ManifestHeader: {t.Digest.String()}}
	if t.Class != wire.AllLengths {
		header.Set(wire.ClassHeader, fmt.Sprintf("%d-%d", t.Class.Least, t.Class.Most))
	}
	if t.received > 0 {
		header.Set(wire.OffsetHeader, strconv.FormatInt(t.received, 10))
	}
	return header
}

func (t *transfer) read(response *http.Response, body io.Reader) error {
	t.begun, t.superseded = true, response.Header.Get(wire.CurrentHeader) != ""
	if encoding := response.Header.Get("Content-Encoding"); encoding != "" && encoding != "identity" {
		return fmt.Errorf("%w: it is encoded as %.40q", sempir.ErrCorruptAnswer, encoding)
	}
	var start int64 // a server that does not know the header starts again
	if offset := response.Header.Get(wire.OffsetHeader); offset == strconv.FormatInt(t.received, 10) {
		start = t.received
	} else if offset != "" {
		return fmt.Errorf("%w: it starts at %.40q instead of %d", sempir.ErrCorruptAnswer, offset, t.received)
	}
	if response.ContentLength >= 0 && response.ContentLength != t.Size-start {
		return fmt.Errorf("%w: %d bytes instead of %d", sempir.ErrCorruptAnswer, response.ContentLength, t.Size-start)
	}
	if _, err := io.CopyN(io.Discard, body, t.received-start); err != nil {
		return err
	}
	n, err := io.CopyN(t.Sink, io.TeeReader(body, observer(t.Progress)), t.Size-t.received)
	if t.received += n; err == io.EOF {
		return io.ErrUnexpectedEOF
	} else if err != nil {
		return err
	}
	if n, _ := io.ReadFull(body, make([]byte, 1)); n > 0 {
		return fmt.Errorf("%w: more than %d bytes", sempir.ErrCorruptAnswer, t.Size)
	}
	return nil
}
