package pirhttp

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/semantic-pir/sempir"
	"github.com/semantic-pir/sempir/catalog"
)

// ClientOptions adjust a [Client]. The zero value holds the defaults.
type ClientOptions struct {
	// HTTPClient makes the requests; nil means [http.DefaultClient]. Whatever its
	// CheckRedirect says, no redirect is followed. Its transport must not send one
	// server's request to another.
	HTTPClient *http.Client
	// AllowInsecureHTTP permits plain HTTP beyond loopback. Whoever can read two of
	// the links then learns which file is wanted.
	AllowInsecureHTTP bool
	// Pin, unless it is zero, is the only manifest digest that is accepted.
	Pin catalog.Digest
	// NewScheme builds the scheme for a manifest. Nil means [sempir.NewStriped]; to
	// study another, wrap its constructor in a function of this type. Under
	// [sempir.Scheme2], one server that times the client's next request can tell
	// when one of the longest files is wanted.
	NewScheme func(n int, lengths []int64) (sempir.Scheme, error)
	// StallTimeout is how long a request may go without moving a byte, before it
	// fails with [os.ErrDeadlineExceeded]. Zero means 30 seconds.
	StallTimeout time.Duration
	// MaxFileSize refuses a manifest with a longer file, with [sempir.ErrLimit].
	// The longest file sets the price of every retrieval: up to twice its size in
	// answers, which are held in memory with the wanted file. Zero means 1 GiB.
	MaxFileSize int64
	// MaxManifestSize refuses a manifest whose JSON is longer, with
	// [sempir.ErrLimit]. Zero means 32 MiB, which is about 250,000 files.
	MaxManifestSize int64
	// Progress, if set, is told how many bytes of a retrieval's answers have
	// arrived. The calls for one retrieval come one at a time.
	Progress func(done, total int64)
}

// A Client fetches files privately from a fixed list of servers. It is safe for
// concurrent use, and needs no closing. The zero value is not valid.
type Client struct {
	options    ClientOptions
	servers    []*remote
	current    atomic.Pointer[agreement]
	refreshing chan struct{} // a lock that a context can give up on
}

// Connect checks that the servers are distinct and hold the same catalogue, and
// downloads its manifest. Each of the 2 to 255 URLs is the prefix under which a
// [Handler] is mounted. A nil opts means the defaults.
func Connect(ctx context.Context, urls []string, opts *ClientOptions) (*Client, error) {
	o := *cmp.Or(opts, &ClientOptions{})
	if ctx == nil || o.StallTimeout < 0 || o.MaxFileSize < 0 || o.MaxManifestSize < 0 {
		return nil, fmt.Errorf("%w: the context is nil, or a time-out or limit is negative", sempir.ErrInvalid)
	}
	parsed, err := parseURLs(urls, o.AllowInsecureHTTP)
	if err != nil {
		return nil, err
	}
	o.MaxFileSize, o.MaxManifestSize = cmp.Or(o.MaxFileSize, 1<<30), cmp.Or(o.MaxManifestSize, 32<<20)
	if o.NewScheme == nil {
		o.NewScheme = func(n int, lengths []int64) (sempir.Scheme, error) { return sempir.NewStriped(n, lengths) }
	}
	direct := *cmp.Or(o.HTTPClient, http.DefaultClient)
	direct.CheckRedirect = func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }

	c := &Client{options: o, refreshing: make(chan struct{}, 1)}
	for _, u := range parsed {
		c.servers = append(c.servers, &remote{u, &direct, cmp.Or(o.StallTimeout, 30*time.Second)})
	}
	if _, err := c.agreement(ctx); err != nil {
		return nil, err
	}
	return c, nil
}

// Manifest returns the list of files that all servers last agreed on. It asks
// them nothing: a change shows only after the next Fetch, or to a new Client.
func (c *Client) Manifest() *catalog.Manifest {
	if c == nil || c.current.Load() == nil {
		return nil
	}
	return c.current.Load().manifest
}

// Fetch retrieves a file, and verifies it against the manifest's SHA-256. If the
// servers have moved on to another catalogue, it gets the new manifest and tries
// once more. It never retries after [sempir.ErrCorruptAnswer].
//
// A name that is not in the manifest costs a whole retrieval before it fails
// with [io/fs.ErrNotExist]: to stop early would tell the servers that the wanted
// file is one that they added or removed. Looking the name up in [Client.Manifest]
// first is free, but misses files that were added since.
func (c *Client) Fetch(ctx context.Context, name string) ([]byte, error) {
	if ctx == nil || c.Manifest() == nil {
		return nil, fmt.Errorf("%w: the context or the client is nil or a zero value; use Connect", sempir.ErrInvalid)
	}
	content, stale, err := c.retrieve(ctx, name)
	if stale {
		content, _, err = c.retrieve(ctx, name)
	}
	return content, err
}

// retrieve also reports whether an old catalogue was all that went wrong.
func (c *Client) retrieve(ctx context.Context, name string) (content []byte, stale bool, err error) {
	a, err := c.agreement(ctx)
	if err != nil {
		return nil, false, err
	}
	want, errNoSuchFile := a.manifest.Lookup(name)
	if errNoSuchFile != nil {
		want = 0
	}
	queries, secret, err := a.scheme.Query(want)
	if err != nil {
		return nil, false, err
	}
	sizes := secret.AnswerSizes()
	if len(queries) != len(c.servers) || len(sizes) != len(c.servers) {
		return nil, false, fmt.Errorf("%w: NewScheme made a scheme for %d servers, not %d", sempir.ErrInvalid, len(queries), len(c.servers))
	}
	progress := c.progress(sizes)
	answers, errs := askAll(c.servers, func(i int, server *remote) ([]byte, error) {
		return server.answer(ctx, a.manifest.Digest(), queries[i], sizes[i], progress)
	})
	if err := errors.Join(errs...); err != nil {
		if errors.Is(err, errStale) {
			a.outdated.Store(true)
		}
		return nil, !slices.ContainsFunc(errs, func(err error) bool { return err != nil && !errors.Is(err, errStale) }), err
	}
	content, err = a.manifest.Decode(a.scheme, want, secret, answers)
	if err = cmp.Or(err, errNoSuchFile); err != nil {
		return nil, false, err
	}
	return content, false, nil
}

// askAll asks every server at once, and lets each finish even if another fails.
// Hanging up on one server would tell it something about another's query.
func askAll[T any](servers []*remote, ask func(int, *remote) (T, error)) ([]T, []error) {
	results, errs := make([]T, len(servers)), make([]error, len(servers))
	var all sync.WaitGroup
	for i, server := range servers {
		all.Go(func() { results[i], errs[i] = ask(i, server) })
	}
	all.Wait()
	return results, errs
}

func (c *Client) progress(sizes []int64) observer {
	if c.options.Progress == nil {
		return func(int) {}
	}
	var mu sync.Mutex
	var done, total int64
	for _, size := range sizes {
		total += size
	}
	return func(n int) {
		mu.Lock()
		defer mu.Unlock()
		done += int64(n)
		c.options.Progress(done, total)
	}
}
