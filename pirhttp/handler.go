package pirhttp

import (
	"bytes"
	"cmp"
	"compress/gzip"
	"crypto/rand"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"runtime"
	"strconv"
	"strings"
	"sync/atomic"

	"github.com/semantic-pir/sempir"
	"github.com/semantic-pir/sempir/catalog"
)

// HandlerOptions adjust a [Handler]. The zero value holds the defaults.
type HandlerOptions struct {
	// Operator names who runs this server, in up to 128 printable ASCII
	// characters. A client refuses two servers with one ID, so replicas of one
	// operator should share it. Empty means a random ID.
	Operator string
	// MaxInFlight is the most queries that are being read, answered or sent at
	// once; more get status 503. Each holds its query and about 1 MiB. Zero means
	// 256.
	MaxInFlight int
	// MaxQuerySize is the longest query, in bytes. Zero means 1 MiB or the longest
	// query of [sempir.Striped] for the catalogue, whichever is more. Only
	// [sempir.Scheme1] can need more.
	MaxQuerySize int
}

// A Handler is one PIR server. It goes by the end of a request's path, so it can
// be mounted under any prefix. It knows nothing of the other servers, keeps no
// state for a client, and logs nothing. The zero value is not valid.
//
// It sets its own deadlines for reading queries and writing answers. Set
// ReadHeaderTimeout and IdleTimeout on the [http.Server], and give any wrapper of
// the ResponseWriter an Unwrap method, as [http.ResponseController] describes.
// Under HTTP/2, only [http.HTTP2Config.WriteByteTimeout] frees the place of a
// client that stops reading, so set that too or serve HTTP/1 alone.
type Handler struct {
	options   HandlerOptions
	current   atomic.Pointer[edition]
	admission admission
	cores     chan struct{} // a token for each streamed answer that is computing
}

// An edition is one catalogue, ready to serve. A request sticks to the one that
// it started with.
type edition struct {
	db           *sempir.Database
	digest       catalog.Digest
	gzipped      []byte // the manifest
	maxQuerySize int
	batcher      batcher
}

// NewHandler returns a server for c. A nil opts means the defaults.
func NewHandler(c *catalog.Catalog, opts *HandlerOptions) (*Handler, error) {
	h := &Handler{options: *cmp.Or(opts, &HandlerOptions{}), cores: make(chan struct{}, runtime.GOMAXPROCS(0))}
	h.options.Operator = cmp.Or(h.options.Operator, rand.Text())
	if err := checkOperator(h.options.Operator); err != nil {
		return nil, fmt.Errorf("%w: %v", sempir.ErrInvalid, err)
	}
	if h.options.MaxInFlight < 0 || h.options.MaxQuerySize < 0 {
		return nil, fmt.Errorf("%w: a limit is negative in %+v", sempir.ErrInvalid, *opts)
	}
	h.admission = admission{limit: cmp.Or(h.options.MaxInFlight, 256), admitted: map[*link]bool{}}
	if err := h.SetCatalog(c); err != nil {
		return nil, err
	}
	return h, nil
}

// SetCatalog replaces the catalogue while the handler runs. Answers in flight
// finish on the old one, which stays in memory until the last of them ends. Later
// queries for it are told that it is gone.
func (h *Handler) SetCatalog(c *catalog.Catalog) error {
	if h == nil || h.cores == nil || c.Database() == nil {
		return fmt.Errorf("%w: the handler or the catalogue is nil or a zero value", sempir.ErrInvalid)
	}
	manifest, err := c.Manifest().MarshalJSON()
	if err != nil {
		return err
	}
	var gzipped bytes.Buffer
	compressor := gzip.NewWriter(&gzipped)
	compressor.Write(manifest) // a bytes.Buffer cannot fail
	compressor.Close()
	// A header is at most 64 bytes, and a digit at most one.
	maxQuerySize := cmp.Or(h.options.MaxQuerySize, max(1<<20, 64+len(c.Manifest().Lengths())))
	h.current.Store(&edition{db: c.Database(), digest: c.Manifest().Digest(), gzipped: gzipped.Bytes(), maxQuerySize: maxQuerySize})
	return nil
}

// ServeHTTP implements [http.Handler].
func (h *Handler) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	l := newLink(w, r)
	w.Header().Set("Cache-Control", "no-store, no-transform")
	if h == nil || h.current.Load() == nil {
		l.refuse(http.StatusInternalServerError, "the handler is nil or a zero value; use NewHandler")
		return
	}
	e := h.current.Load()
	path := "/" + r.URL.Path // StripPrefix may have taken the slash
	switch route := path[max(strings.LastIndex(path, "/v1/"), 0):]; {
	case route == routeAnswer && r.Method == http.MethodPost:
		h.serveAnswer(l, r, e)
	case route == routeAnswer:
		w.Header().Set("Allow", "POST")
		l.refuse(http.StatusMethodNotAllowed, "use POST")
	case route != routeInfo && route != routeManifest && route != routeHealth:
		l.refuse(http.StatusNotFound, "this is a sempir server, and has no such route; see "+routeInfo)
	case r.Method != http.MethodGet && r.Method != http.MethodHead:
		w.Header().Set("Allow", "GET, HEAD")
		l.refuse(http.StatusMethodNotAllowed, "use GET")
	case route == routeInfo:
		w.Header().Set("Content-Type", "application/json")
		json.NewEncoder(w).Encode(info{h.options.Operator, e.digest})
	case route == routeManifest:
		serveManifest(l, r, e.gzipped)
	default:
		io.WriteString(w, "ok\n")
	}
}

func serveManifest(l *link, r *http.Request, gzipped []byte) {
	header := l.response.Header()
	header.Set("Content-Type", "application/json")
	header.Set("Vary", "Accept-Encoding")
	if strings.Contains(r.Header.Get("Accept-Encoding"), "gzip") {
		header.Set("Content-Encoding", "gzip")
		header.Set("Content-Length", strconv.Itoa(len(gzipped)))
		l.Write(gzipped)
	} else if plain, err := gzip.NewReader(bytes.NewReader(gzipped)); err == nil {
		io.Copy(l, plain)
	}
}
