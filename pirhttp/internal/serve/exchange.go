package serve

import (
	"errors"
	"io"
	"net/http"
	"os"
	"slices"
	"sync"
	"time"
)

const (
	// A client must move chunkSize bytes within every chunkTimeout.
	chunkSize    = 64 << 10
	chunkTimeout = time.Minute
	// evictAfter takes the place of chunkTimeout when the server is full, and a new
	// query needs the client's place.
	evictAfter = time.Second
)

// An exchange is one request and its reply. It reads and writes in chunks, each
// with its own deadline, so that a slow client goes on and a stalled one does not.
type exchange struct {
	response http.ResponseWriter
	control  *http.ResponseController

	mu           sync.Mutex
	waitingSince time.Time // zero unless a read or a write is waiting for the client
	evicted      bool
}

// newExchange sets deadlines that cover a short reply, and the discarding of a body
// that nobody reads.
func newExchange(w http.ResponseWriter, r *http.Request) *exchange {
	x := &exchange{response: w, control: http.NewResponseController(w)}
	x.control.SetWriteDeadline(time.Now().Add(chunkTimeout))
	if r.ContentLength != 0 {
		x.control.SetReadDeadline(time.Now().Add(chunkTimeout))
	}
	return x
}

// await runs transfer under a deadline. It lifts the deadline afterwards, which
// would otherwise end the request while the server is computing.
func (x *exchange) await(setDeadline func(time.Time) error, transfer func() error) error {
	x.mu.Lock()
	defer x.mu.Unlock()
	if x.evicted {
		return os.ErrDeadlineExceeded
	}
	x.waitingSince = time.Now()
	setDeadline(x.waitingSince.Add(chunkTimeout))
	x.mu.Unlock()
	err := transfer()
	x.mu.Lock()
	x.waitingSince = time.Time{}
	if x.evicted {
		return os.ErrDeadlineExceeded
	}
	if err == nil {
		setDeadline(time.Time{})
	}
	return err
}

func (x *exchange) readFull(body io.Reader, into []byte) error {
	x.control.SetWriteDeadline(time.Time{})
	for chunk := range slices.Chunk(into, chunkSize) {
		if err := x.await(x.control.SetReadDeadline, func() error {
			_, err := io.ReadFull(body, chunk)
			return err
		}); err != nil {
			return err
		}
	}
	return nil
}

func (x *exchange) Write(p []byte) (written int, err error) {
	for chunk := range slices.Chunk(p, chunkSize) {
		if err := x.await(x.control.SetWriteDeadline, func() error {
			if _, err := x.response.Write(chunk); err != nil {
				return err
			}
			if err := x.control.Flush(); !errors.Is(err, http.ErrNotSupported) {
				return err
			}
			return nil
		}); err != nil {
			return written, err
		}
		written += len(chunk)
	}
	return written, nil
}

func (x *exchange) refuse(status int, reason string) {
	x.control.SetWriteDeadline(time.Now().Add(chunkTimeout))
	http.Error(x.response, reason, status)
}

// evictIfStalled breaks the exchange off if its client has kept it waiting for
// evictAfter, and reports whether it is now evicted.
func (x *exchange) evictIfStalled() bool {
	x.mu.Lock()
	defer x.mu.Unlock()
	if now := time.Now(); !x.waitingSince.IsZero() && now.Sub(x.waitingSince) > evictAfter {
		x.evicted = errors.Join(x.control.SetReadDeadline(now), x.control.SetWriteDeadline(now)) == nil
	}
	return x.evicted
}
