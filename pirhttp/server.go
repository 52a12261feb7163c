package pirhttp

import (
	"net/http"
	"time"

	"github.com/semantic-pir/sempir/pirhttp/internal/serve"
	"github.com/semantic-pir/sempir/pirhttp/internal/wire"
)

// NewServer returns a server for a [Handler], or for a mux that holds one, with
// the limits that a handler cannot set. It leaves out HTTP/2, under which a write
// to a client that stops reading outlasts its deadline.
func NewServer(handler http.Handler) *http.Server {
	return &http.Server{
		Handler:           handler,
		Protocols:         wire.OnlyHTTP1(),
		ReadHeaderTimeout: 10 * time.Second,
		IdleTimeout:       2 * time.Minute,
		MaxHeaderBytes:    16 << 10,
		ConnContext:       serve.ConnContext,
	}
}
