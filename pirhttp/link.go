package pirhttp

import (
	"errors"
	"io"
	"net/http"
	"os"
	"slices"
	"sync"
	"time"
)

// A client must move pieceSize bytes every pieceTimeout, or within patience if
// others are waiting for its place.
const (
	pieceSize    = 64 << 10
	pieceTimeout = time.Minute
	patience     = time.Second
)

// A link is the server's end of one request. It moves bytes in pieces, each with
// a deadline, so that a slow client goes on and a stalled one does not.
type link struct {
	response http.ResponseWriter
	control  *http.ResponseController

	mu           sync.Mutex
	waitingSince time.Time // zero unless the client is what the request waits for
	evicted      bool
}

// newLink sets deadlines that cover a short reply, and the discarding of a body
// that nobody reads.
func newLink(w http.ResponseWriter, r *http.Request) *link {
	l := &link{response: w, control: http.NewResponseController(w)}
	l.control.SetWriteDeadline(time.Now().Add(pieceTimeout))
	if r.ContentLength != 0 {
		l.control.SetReadDeadline(time.Now().Add(pieceTimeout))
	}
	return l
}

// await runs transfer under a deadline. It lifts the deadline afterwards, which
// would otherwise end the request while the server is computing.
func (l *link) await(setDeadline func(time.Time) error, transfer func() error) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.evicted {
		return os.ErrDeadlineExceeded
	}
	l.waitingSince = time.Now()
	setDeadline(l.waitingSince.Add(pieceTimeout))
	l.mu.Unlock()
	err := transfer()
	l.mu.Lock()
	l.waitingSince = time.Time{}
	if l.evicted {
		return os.ErrDeadlineExceeded
	}
	if err == nil {
		setDeadline(time.Time{})
	}
	return err
}

func (l *link) readFull(body io.Reader, into []byte) error {
	l.control.SetWriteDeadline(time.Time{})
	for piece := range slices.Chunk(into, pieceSize) {
		if err := l.await(l.control.SetReadDeadline, func() error {
			_, err := io.ReadFull(body, piece)
			return err
		}); err != nil {
			return err
		}
	}
	return nil
}

func (l *link) Write(p []byte) (written int, err error) {
	for piece := range slices.Chunk(p, pieceSize) {
		if err := l.await(l.control.SetWriteDeadline, func() error {
			if _, err := l.response.Write(piece); err != nil {
				return err
			}
			if err := l.control.Flush(); !errors.Is(err, http.ErrNotSupported) {
				return err
			}
			return nil
		}); err != nil {
			return written, err
		}
		written += len(piece)
	}
	return written, nil
}

func (l *link) refuse(status int, reason string) {
	l.control.SetWriteDeadline(time.Now().Add(pieceTimeout))
	http.Error(l.response, reason, status)
}

// evictIfStalled breaks the link off if its client has kept it waiting too long.
func (l *link) evictIfStalled() bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	if now := time.Now(); !l.waitingSince.IsZero() && now.Sub(l.waitingSince) > patience {
		l.evicted = errors.Join(l.control.SetReadDeadline(now), l.control.SetWriteDeadline(now)) == nil
	}
	return l.evicted
}
