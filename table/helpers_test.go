package table_test

import (
	"cmp"
	"context"
	"fmt"
	"io/fs"
	"iter"
	"net/http"
	"net/http/httptest"
	"slices"
	"sync"
	"testing/fstest"

	"github.com/stretchr/testify/require"

	"github.com/semantic-pir/sempir/catalog"
	_ "github.com/semantic-pir/sempir/internal/seeded"
	"github.com/semantic-pir/sempir/pirhttp"
	"github.com/semantic-pir/sempir/table"
)

type record struct{ key, value string }

func sequence(records []record) iter.Seq2[string, string] {
	return func(yield func(string, string) bool) {
		for _, r := range records {
			if !yield(r.key, r.value) {
				return
			}
		}
	}
}

// numbered gives the keys "key 0", "key 1" and so on, each with one value.
func numbered(count int, value string) (records []record) {
	for i := range count {
		records = append(records, record{fmt.Sprint("key ", i), fmt.Sprint(value, i)})
	}
	return records
}

func build(t require.TestingT, records []record, buckets int) fs.FS {
	files, err := table.Build(sequence(records), &table.Options{Buckets: buckets})
	require.NoError(t, err)
	return files
}

// copyOf returns files that a test can compare and damage.
func copyOf(t require.TestingT, files fs.FS) fstest.MapFS {
	entries, err := fs.ReadDir(files, ".")
	require.NoError(t, err)
	all := fstest.MapFS{}
	for _, entry := range entries {
		data, err := fs.ReadFile(files, entry.Name())
		require.NoError(t, err)
		all[entry.Name()] = &fstest.MapFile{Data: data}
	}
	return all
}

// A cluster is servers that a client reaches without a network, and so also under
// the fake clock of testing/synctest.
type cluster struct {
	t        require.TestingT
	handlers map[string]*pirhttp.Handler // by host

	mu          sync.Mutex
	seen        []string        // all that a server sees of each query, but its random digits
	beforeQuery func(count int) // is told how many came before
	damaged     int             // which answer gets a wrong bit, counted from 1
}

func load(t require.TestingT, files fs.FS) *catalog.Catalog {
	c, err := catalog.Load(context.Background(), files, nil)
	require.NoError(t, err)
	return c
}

func serve(t require.TestingT, files fs.FS, servers int, opts *pirhttp.ClientOptions) (*cluster, *pirhttp.Client) {
	return serveCatalog(t, load(t, files), servers, opts)
}

func serveCatalog(t require.TestingT, loaded *catalog.Catalog, servers int, opts *pirhttp.ClientOptions) (*cluster, *pirhttp.Client) {
	c := &cluster{t: t, handlers: map[string]*pirhttp.Handler{}}
	var urls []string
	for i := range servers {
		handler, err := pirhttp.NewHandler(loaded, nil)
		require.NoError(t, err)
		host := fmt.Sprintf("server%d.test", i)
		c.handlers[host], urls = handler, append(urls, "https://"+host)
	}
	options := *cmp.Or(opts, &pirhttp.ClientOptions{})
	options.HTTPClient = &http.Client{Transport: c}
	client, err := pirhttp.Connect(context.Background(), urls, &options)
	require.NoError(t, err)
	return c, client
}

func (c *cluster) switchTo(files fs.FS) {
	loaded := load(c.t, files)
	for _, handler := range c.handlers {
		require.NoError(c.t, handler.SetCatalog(loaded))
	}
}

func (c *cluster) RoundTrip(r *http.Request) (*http.Response, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	r, reply, isQuery := r.Clone(r.Context()), httptest.NewRecorder(), r.Method == http.MethodPost
	if r.Body == nil {
		r.Body = http.NoBody
	}
	defer r.Body.Close()
	if isQuery && c.beforeQuery != nil {
		c.beforeQuery(len(c.seen))
	}
	c.handlers[r.URL.Host].ServeHTTP(reply, r)
	if isQuery {
		c.seen = append(c.seen, fmt.Sprint(r.URL, r.Header, r.ContentLength, reply.Code, reply.Body.Len()))
		if len(c.seen) == c.damaged {
			reply.Body.Bytes()[0] ^= 1
		}
	}
	return reply.Result(), nil
}

// queries returns what the servers have seen since the last call, in no order of time.
func (c *cluster) queries() []string {
	c.mu.Lock()
	defer c.mu.Unlock()
	seen := c.seen
	c.seen = nil
	return slices.Sorted(slices.Values(seen))
}
