// Package remote is the client's end of one server. It is never told which file
// is wanted or how the other servers fare, so nothing that it does can depend on
// either.
package remote

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"os"
	"strconv"
	"time"

	"github.com/semantic-pir/sempir"
	"github.com/semantic-pir/sempir/catalog"
	"github.com/semantic-pir/sempir/internal/syntax"
	"github.com/semantic-pir/sempir/pirhttp/internal/wire"
)

// A Server makes the requests to one server. It is safe for concurrent use.
type Server struct {
	url          *url.URL
	http         *http.Client
	hangUp       bool // after each request
	stallTimeout time.Duration
}

type request struct {
	method, route, parameters string
	header                    http.Header
	body                      []byte
}

// URL returns the address without its credentials, for messages.
func (r *Server) URL() string { return r.url.Redacted() }

// Info asks which catalogues the server holds.
func (r *Server) Info(ctx context.Context) (i wire.Info, err error) {
	err = r.call(ctx, request{http.MethodGet, wire.RouteInfo, "", http.Header{}, nil}, func(_ *http.Response, body io.Reader) error {
		if err := json.NewDecoder(io.LimitReader(body, wire.MaxInfoSize)).Decode(&i); err != nil {
			return fmt.Errorf("%s is not that of a sempir server: %w", wire.RouteInfo, err)
		}
		return syntax.CheckOperator(i.Operator)
	})
	return i, err
}

// Manifest downloads the manifest with a digest, if its JSON is at most maxSize bytes.
func (r *Server) Manifest(ctx context.Context, digest catalog.Digest, maxSize int64) (m *catalog.Manifest, err error) {
	get := request{http.MethodGet, wire.RouteManifest, wire.DigestParameter + "=" + digest.String(), http.Header{"Accept-Encoding": {"gzip"}}, nil}
	err = r.call(ctx, get, func(_ *http.Response, body io.Reader) (err error) {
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

// readManifest goes by the first byte, since a browser inflates a reply and keeps
// its header. It caps both sides of gzip, since a stream can also inflate to nothing.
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

// A busy server is asked again a few times, with the very same bytes, which
// tells it nothing new.
const (
	busyRetries   = 3
	maxRetryAfter = 5 * time.Second
)

// call makes a request, and hands a reply with status 200 to read.
func (r *Server) call(ctx context.Context, req request, read func(*http.Response, io.Reader) error) error {
	for retries := 0; ; retries++ {
		err := r.callOnce(ctx, req, read)
		refusal, ok := err.(*refusal)
		if !ok || !refusal.retry || retries == busyRetries {
			return err
		}
		if sleep(ctx, refusal.retryAfter); ctx.Err() != nil {
			return fmt.Errorf("%w, and then: %w", err, context.Cause(ctx))
		}
	}
}

func sleep(ctx context.Context, d time.Duration) {
	select {
	case <-time.After(d):
	case <-ctx.Done():
	}
}

func (r *Server) callOnce(ctx context.Context, req request, read func(*http.Response, io.Reader) error) (err error) {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	watchdog := time.AfterFunc(r.stallTimeout, func() {
		cancel(fmt.Errorf("nothing moved for %v: %w", r.stallTimeout, os.ErrDeadlineExceeded))
	})
	defer watchdog.Stop()
	defer func() {
		if err != nil && ctx.Err() != nil {
			err = context.Cause(ctx)
		}
	}()
	watched := func(stream io.Reader) io.Reader {
		return io.TeeReader(stream, observer(func(int) { watchdog.Reset(r.stallTimeout) }))
	}

	target := r.url.JoinPath(req.route)
	target.RawQuery = req.parameters
	request, err := http.NewRequestWithContext(ctx, req.method, target.String(), nil)
	if err != nil {
		return err
	}
	request.Header, request.Close = req.header.Clone(), r.hangUp
	if body := req.body; body != nil {
		request.ContentLength = int64(len(body))
		request.GetBody = func() (io.ReadCloser, error) { return io.NopCloser(watched(bytes.NewReader(body))), nil }
		request.Body, _ = request.GetBody()
	}
	response, err := r.http.Do(request)
	if err != nil {
		return errors.Unwrap(err) // a *url.Error, which repeats the URL
	}
	defer response.Body.Close()
	watchdog.Reset(r.stallTimeout)
	switch {
	case response.StatusCode < http.StatusOK:
		// The body of a 101 is the bare connection, which no context can interrupt.
		return &refusal{status: response.StatusCode}
	case response.StatusCode == http.StatusOK:
		return read(response, watched(response.Body))
	}
	return newRefusal(response)
}

// An observer is a writer that is only told how many bytes pass.
type observer func(n int)

func (o observer) Write(p []byte) (int, error) {
	o(len(p))
	return len(p), nil
}

// A refusal is a reply with a status other than 200.
type refusal struct {
	status     int
	reason     string
	retry      bool
	retryAfter time.Duration
	// onlyFormat1 marks a server that does not say that it reads other queries.
	onlyFormat1 bool
}

const maxReason = 256

func newRefusal(response *http.Response) *refusal {
	reason, _ := io.ReadAll(io.LimitReader(response.Body, maxReason))
	r := &refusal{status: response.StatusCode, reason: string(bytes.TrimSpace(reason)), onlyFormat1: response.Header.Get(wire.FormatsHeader) == ""}
	if seconds, err := strconv.ParseUint(response.Header.Get("Retry-After"), 10, 16); err == nil {
		r.retryAfter = time.Duration(seconds) * time.Second
		r.retry = r.status == http.StatusServiceUnavailable && r.retryAfter <= maxRetryAfter
	}
	return r
}

func (r *refusal) Error() string {
	if r.status/100 == 3 {
		return fmt.Sprintf("status %d: a redirect is never followed, since it could lead two queries to one server", r.status)
	}
	return fmt.Sprintf("status %d %s: %q", r.status, http.StatusText(r.status), r.reason)
}
