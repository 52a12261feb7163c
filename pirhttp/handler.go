package pirhttp

import (
	"cmp"
	"crypto/rand"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"strings"
	"sync/atomic"
	"time"

	"github.com/semantic-pir/sempir"
	"github.com/semantic-pir/sempir/catalog"
	"github.com/semantic-pir/sempir/internal/defaults"
	"github.com/semantic-pir/sempir/internal/syntax"
	"github.com/semantic-pir/sempir/pirhttp/internal/wire"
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
	// query of [sempir.Striped] and [sempir.Threshold] for the catalogue, whichever
	// is more. Only [sempir.Scheme1] can need more.
	MaxQuerySize int
	// KeepPrevious is how long the handler also answers for the catalogue that
	// [Handler.SetCatalog] replaces. If all operators switch within that time of
	// each other, no retrieval fails meanwhile.
	KeepPrevious time.Duration
}

// A Handler is one PIR server. It goes by the end of a request's path, so it can
// be mounted under any prefix. It knows nothing of the other servers, keeps no
// state for a client, and logs nothing. The zero value is not valid.
//
// It sets its own deadlines for reading queries and writing answers, and
// [NewServer] sets the rest. Give any wrapper of the ResponseWriter an Unwrap
// method, as [http.ResponseController] describes. In a server of your own, set
// ReadHeaderTimeout and IdleTimeout, and for HTTP/2 also
// [http.HTTP2Config.WriteByteTimeout].
type Handler struct {
	options   HandlerOptions
	editions  atomic.Pointer[editions]
	origins   atomic.Pointer[[]string]
	admission admission
	batcher   *batcher
}

var errNoHandler = fmt.Errorf("%w: the handler is nil or a zero value; use NewHandler", sempir.ErrInvalid)

// NewHandler returns a server for c. A nil opts means the defaults.
func NewHandler(c *catalog.Catalog, opts *HandlerOptions) (*Handler, error) {
	h := &Handler{options: *cmp.Or(opts, &HandlerOptions{}), batcher: newBatcher(sempir.AnswerParts)}
	h.options.Operator = cmp.Or(h.options.Operator, rand.Text())
	if err := syntax.CheckOperator(h.options.Operator); err != nil {
		return nil, fmt.Errorf("%w: %v", sempir.ErrInvalid, err)
	}
	if h.options.MaxInFlight < 0 || h.options.MaxQuerySize < 0 || h.options.KeepPrevious < 0 {
		return nil, fmt.Errorf("%w: a limit is negative in %+v", sempir.ErrInvalid, *opts)
	}
	h.admission = admission{limit: cmp.Or(h.options.MaxInFlight, defaults.MaxInFlight), admitted: map[*link]bool{}}
	if err := h.SetCatalog(c); err != nil {
		return nil, err
	}
	return h, nil
}

func (h *Handler) valid() bool { return h != nil && h.batcher != nil }

// ObserveBatches has the handler tell observe how many queries share each pass
// over the files, for metrics. Calls may overlap, and must be quick.
func (h *Handler) ObserveBatches(observe func(queries int)) {
	if h.valid() {
		h.batcher.mu.Lock()
		defer h.batcher.mu.Unlock()
		h.batcher.observe = observe
	}
}

// ServeHTTP implements [http.Handler].
func (h *Handler) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	l := newLink(w, r)
	w.Header().Set("Cache-Control", "no-store, no-transform")
	w.Header().Set(wire.FormatsHeader, "1, 2")
	if !h.valid() {
		l.refuse(http.StatusInternalServerError, errNoHandler.Error())
		return
	}
	path := "/" + r.URL.Path // StripPrefix may have taken the slash
	switch route := path[max(strings.LastIndex(path, "/v1/"), 0):]; {
	case h.shareWithOrigin(w.Header(), r) && r.Method == http.MethodOptions:
		servePreflight(w)
	case route == wire.RouteAnswer && r.Method == http.MethodPost:
		h.serveAnswer(l, r)
	case route == wire.RouteAnswer:
		w.Header().Set("Allow", "POST")
		l.refuse(http.StatusMethodNotAllowed, "use POST")
	case route != wire.RouteInfo && route != wire.RouteManifest && route != wire.RouteHealth:
		l.refuse(http.StatusNotFound, "this is a sempir server, and has no such route; see "+wire.RouteInfo)
	case r.Method != http.MethodGet && r.Method != http.MethodHead:
		w.Header().Set("Allow", "GET, HEAD")
		l.refuse(http.StatusMethodNotAllowed, "use GET")
	default:
		h.serveGet(l, r, route)
	}
}

func (h *Handler) serveGet(l *link, r *http.Request, route string) {
	held := h.editions.Load()
	if err := held.current.catalog.Check(); err != nil {
		l.refuse(http.StatusServiceUnavailable, err.Error())
		return
	}
	switch route {
	case wire.RouteInfo:
		announced := wire.Info{Operator: h.options.Operator, Manifest: held.current.digest()}
		if previous := held.soundPrevious(); previous != nil {
			announced.Previous = previous.digest()
		}
		l.response.Header().Set("Content-Type", "application/json")
		json.NewEncoder(l.response).Encode(announced)
	case wire.RouteManifest:
		var digest catalog.Digest
		digest.UnmarshalText([]byte(r.URL.Query().Get(wire.DigestParameter))) // any other means the current one
		cmp.Or(held.find(digest), held.current).serveManifest(l, r)
	default:
		io.WriteString(l.response, "ok\n")
	}
}
