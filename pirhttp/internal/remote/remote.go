// Package remote is the client's end of one server. It is never told which file
// is wanted or how the other servers fare, so nothing that it does can depend on
// either.
package remote

import (
	"bufio"
	"compress/gzip"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"sync/atomic"
	"time"

	"github.com/semantic-pir/sempir"
	"github.com/semantic-pir/sempir/catalog"
	"github.com/semantic-pir/sempir/internal/syntax"
	"github.com/semantic-pir/sempir/pirhttp/internal/wire"
)

// A Server makes the requests to one server. It is safe for concurrent use.
type Server struct {
	url          *url.URL      // without credentials, so that no error can show them
	credentials  *url.Userinfo // nil if there are none
	http         *http.Client
	pool         pool
	hangUp       bool // after each request, since the transport is shared and has no pool of ours
	stallTimeout time.Duration
	spares       bool
	limits       retryLimits
	throttle     throttle
	traffic      traffic

	// formats is wire.FormatsHeader of the last reply with status 200. It is nil
	// until there has been one.
	formats atomic.Pointer[string]
}

// URL returns the address without its user name and password, for messages.
func (s *Server) URL() string { return s.url.String() }

// Info asks which catalogues the server holds.
func (s *Server) Info(ctx context.Context) (info wire.Info, err error) {
	get := request{method: http.MethodGet, route: wire.RouteInfo, header: http.Header{}}
	err = s.get(ctx, get, func(_ *http.Response, body io.Reader) error {
		if err := json.NewDecoder(io.LimitReader(body, wire.MaxInfoSize)).Decode(&info); err != nil {
			return fmt.Errorf("%s is not that of a sempir server: %w", wire.RouteInfo, err)
		}
		return syntax.CheckOperator(info.Operator)
	})
	return info, err
}

// Manifest downloads the manifest with a digest, if its JSON is at most maxSize bytes.
func (s *Server) Manifest(ctx context.Context, digest catalog.Digest, maxSize int64) (m *catalog.Manifest, err error) {
	get := request{
		method: http.MethodGet, route: wire.RouteManifest,
		parameters: wire.DigestParameter + "=" + digest.String(),
		header:     http.Header{"Accept-Encoding": {"gzip"}},
	}
	err = s.get(ctx, get, func(_ *http.Response, body io.Reader) (err error) {
		m, err = readManifest(body, maxSize)
		if _, tooLong := errors.AsType[*http.MaxBytesError](err); tooLong {
			return fmt.Errorf("%w: the manifest has more than %d bytes", sempir.ErrLimit, maxSize)
		}
		if err == nil && m.Digest() != digest {
			return fmt.Errorf("%w: it sent manifest %v, where the servers announced %v", wire.ErrCatalogMismatch, m.Digest(), digest)
		}
		return err
	})
	return m, err
}

// get repeats a request through passing faults. It does not wait its turn in the
// throttle, where it could be stuck behind long answers.
func (s *Server) get(ctx context.Context, req request, read replyReader) error {
	defer s.KeepConnections()()
	retries := s.newRetries()
	for {
		began := time.Now()
		err := s.send(ctx, req, read)
		if err == nil || ctx.Err() != nil {
			return err
		}
		kind := s.classify(err)
		if _, ok := errors.AsType[*readError](err); ok && kind == failed {
			kind = interrupted
		}
		pause, err := retries.next(kind, err, time.Since(began))
		if err != nil {
			return err
		}
		if err := sleep(ctx, pause); err != nil {
			return retries.canceled(err)
		}
	}
}

// readManifest recognises gzip by the first byte, because a browser inflates a reply
// but keeps its Content-Encoding. It limits the compressed bytes as well as the
// inflated ones, because an endless stream can inflate to nothing.
func readManifest(body io.Reader, maxSize int64) (_ *catalog.Manifest, err error) {
	const gzipMagic = "\x1f"
	sent := bufio.NewReader(http.MaxBytesReader(nil, io.NopCloser(body), maxSize))
	body = sent
	if first, err := sent.Peek(1); err != nil {
		return nil, fmt.Errorf("reading the manifest: %w", err)
	} else if string(first) == gzipMagic {
		if body, err = gzip.NewReader(sent); err != nil {
			return nil, fmt.Errorf("reading the manifest: %w", err)
		}
	}
	return catalog.ReadManifest(http.MaxBytesReader(nil, io.NopCloser(body), maxSize))
}
