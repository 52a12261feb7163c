package pirhttp

import (
	"context"
	"fmt"
	"io"
	"slices"
	"sync"

	"github.com/semantic-pir/sempir"
	"github.com/semantic-pir/sempir/pirhttp/internal/remote"
	"github.com/semantic-pir/sempir/pirhttp/internal/wire"
)

// A wish is a wanted name, and the class that the servers are shown for it. Two
// classes for one file would give away their overlap, so all attempts keep it.
type wish struct {
	name  string
	class wire.Class
}

// A draw is one set of queries.
type draw struct {
	*offer
	*plan
	file   int
	secret *sempir.Secret
}

// A store takes the answers of an attempt, in place of those of the last one.
type store interface {
	reserve(draw) ([]io.Writer, error)
	// check decodes and verifies them, in the same time for every file of the class.
	check(draw) error
}

// An outcome is how an attempt ended, unless the answers were wrong.
type outcome struct {
	failed faults
	missed error // why another file than the wanted one was fetched
}

func (r *retrieval) attempt(ctx context.Context, servers []int, s store) (result outcome, err error) {
	a := r.agreed
	d := draw{offer: a.offer}
	if d.plan, err = a.plan(len(servers), r.wish.class); err != nil {
		return result, err
	}
	if d.file, result.missed = a.manifest.Lookup(r.wish.name); result.missed == nil && !r.wish.class.Holds(a.files[d.file].Length) {
		result.missed = fmt.Errorf("%w: %q", ErrClassChanged, r.wish.name)
	}
	if result.missed != nil {
		d.file = d.standIn
	}
	var queries []sempir.Query
	if queries, d.secret, err = d.scheme.Query(d.file); err != nil {
		return result, err
	}
	sizes := d.secret.AnswerSizes()
	if len(queries) != len(servers) || len(sizes) != len(servers) {
		return result, fmt.Errorf("%w: NewScheme made a scheme for %d servers, not %d", sempir.ErrInvalid, len(queries), len(servers))
	}
	sinks, err := s.reserve(d)
	if err != nil {
		return result, err
	}

	progress, spare := r.progress(sizes), r.spareLeft()
	var superseded map[int]bool
	superseded, result.failed = askAll(ctx, r.Client, servers, r.options.patience(r.round), func(ctx context.Context, server int) (bool, error) {
		i := slices.Index(servers, server)
		return r.servers[server].Answer(ctx, remote.Request{Digest: a.manifest.Digest(), Class: r.wish.class, Query: queries[i], Size: sizes[i], Sink: sinks[i], Progress: progress})
	}, func(done map[int]bool) bool { return len(servers)-len(done) <= spare })
	for _, movedOn := range superseded {
		if movedOn && r.options.Pin != a.manifest.Digest() {
			a.outdated.Store(true)
		}
	}
	if len(result.failed) > 0 {
		return result, nil
	}
	return result, s.check(d)
}

func (c *Client) progress(sizes []int64) func(int) {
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
