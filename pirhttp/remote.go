package pirhttp

import (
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
)

// A remote is the client's end of one server. It is never told which file is
// wanted or how the other servers fare, so nothing that it does can depend on
// either.
type remote struct {
	url          *url.URL
	http         *http.Client
	stallTimeout time.Duration
}

// errStale marks the one failure after which a retrieval is tried again.
var errStale = fmt.Errorf("%w: the query is for a catalogue that the server does not hold", ErrCatalogMismatch)

func (r *remote) info(ctx context.Context) (i info, err error) {
	err = r.call(ctx, http.MethodGet, routeInfo, http.Header{}, nil, func(_ *http.Response, body io.Reader) error {
		if err := json.NewDecoder(io.LimitReader(body, 4096)).Decode(&i); err != nil {
			return fmt.Errorf("%s is not that of a sempir server: %w", routeInfo, err)
		}
		return checkOperator(i.Operator)
	})
	return i, err
}

func (r *remote) manifest(ctx context.Context, digest catalog.Digest, maxSize int64) (m *catalog.Manifest, err error) {
	header := http.Header{"Accept-Encoding": {"gzip"}}
	err = r.call(ctx, http.MethodGet, routeManifest, header, nil, func(response *http.Response, body io.Reader) (err error) {
		// Both sides of gzip are capped, since a stream can also inflate to nothing.
		body = http.MaxBytesReader(nil, io.NopCloser(body), maxSize)
		if response.Header.Get("Content-Encoding") == "gzip" {
			if body, err = gzip.NewReader(body); err != nil {
				return fmt.Errorf("reading the manifest: %w", err)
			}
		}
		m, err = catalog.ReadManifest(http.MaxBytesReader(nil, io.NopCloser(body), maxSize))
		if _, tooLong := errors.AsType[*http.MaxBytesError](err); tooLong {
			return fmt.Errorf("%w: the manifest has more than %d bytes", sempir.ErrLimit, maxSize)
		}
		if err == nil && m.Digest() != digest {
			return fmt.Errorf("%w: it sent manifest %v, where all servers announced %v", ErrCatalogMismatch, m.Digest(), digest)
		}
		return err
	})
	return m, err
}

func (r *remote) answer(ctx context.Context, digest catalog.Digest, q sempir.Query, size int64, progress io.Writer) (answer []byte, err error) {
	header := http.Header{"Accept-Encoding": {"identity"}, "Content-Type": {binaryType}, manifestHeader: {digest.String()}}
	err = r.call(ctx, http.MethodPost, routeAnswer, header, q, func(response *http.Response, body io.Reader) error {
		if encoding := response.Header.Get("Content-Encoding"); encoding != "" && encoding != "identity" {
			return fmt.Errorf("%w: it is encoded as %.40q", sempir.ErrCorruptAnswer, encoding)
		}
		if response.ContentLength >= 0 && response.ContentLength != size {
			return fmt.Errorf("%w: %d bytes instead of %d", sempir.ErrCorruptAnswer, response.ContentLength, size)
		}
		answer = make([]byte, size)
		if n, err := io.ReadFull(io.TeeReader(body, progress), answer); err != nil {
			return fmt.Errorf("the answer broke off after %d of %d bytes: %w", n, size, err)
		}
		if n, _ := io.ReadFull(body, make([]byte, 1)); n > 0 {
			return fmt.Errorf("%w: more than %d bytes", sempir.ErrCorruptAnswer, size)
		}
		return nil
	})
	return answer, err
}

// A busy server is asked again a few times, with the very same bytes, which
// tells it nothing new.
const (
	busyRetries   = 3
	maxRetryAfter = 5 * time.Second
)

// call makes a request, and hands a reply with status 200 to read.
func (r *remote) call(ctx context.Context, method, route string, header http.Header, body []byte, read func(*http.Response, io.Reader) error) error {
	for retries := 0; ; retries++ {
		err := r.callOnce(ctx, method, route, header, body, read)
		if refusal, ok := err.(*refusal); ok && refusal.retry && retries < busyRetries {
			select {
			case <-time.After(refusal.retryAfter):
				continue
			case <-ctx.Done():
			}
		}
		if err != nil {
			return &ServerError{r.url.Redacted(), err}
		}
		return nil
	}
}

func (r *remote) callOnce(ctx context.Context, method, route string, header http.Header, body []byte, read func(*http.Response, io.Reader) error) (err error) {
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

	request, err := http.NewRequestWithContext(ctx, method, r.url.JoinPath(route).String(), nil)
	if err != nil {
		return err
	}
	request.Header = header.Clone()
	if body != nil {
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
	case response.StatusCode == http.StatusConflict && route == routeAnswer:
		io.CopyN(io.Discard, response.Body, maxReason) // so that the connection can serve again
		return errStale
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
}

const maxReason = 256

func newRefusal(response *http.Response) *refusal {
	reason, _ := io.ReadAll(io.LimitReader(response.Body, maxReason))
	r := &refusal{status: response.StatusCode, reason: string(bytes.TrimSpace(reason))}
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
