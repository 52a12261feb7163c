package pirhttp

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/semantic-pir/sempir"
	"github.com/semantic-pir/sempir/catalog"
)

// An agreement is a manifest that distinct servers have all confirmed. One
// server alone cannot make it up, and so cannot probe for the wanted file by
// listing it wrongly.
type agreement struct {
	manifest *catalog.Manifest
	scheme   sempir.Scheme
	outdated atomic.Bool // set once a server has disowned it
}

// agreement returns the current agreement, after reaching a new one if need be.
func (c *Client) agreement(ctx context.Context) (*agreement, error) {
	select {
	case c.refreshing <- struct{}{}:
		defer func() { <-c.refreshing }()
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	old := c.current.Load()
	if old != nil && !old.outdated.Load() {
		return old, nil
	}
	digest, err := c.confirmServers(ctx)
	if err != nil {
		return nil, err
	}
	a := new(agreement)
	if old != nil && old.manifest.Digest() == digest {
		a.manifest, a.scheme = old.manifest, old.scheme
	} else if a.manifest, a.scheme, err = c.download(ctx, digest); err != nil {
		return nil, err
	}
	c.current.Store(a)
	return a, nil
}

// confirmServers returns the digest that all servers announce.
func (c *Client) confirmServers(ctx context.Context) (catalog.Digest, error) {
	infos, errs := askAll(c.servers, func(_ int, server *remote) (info, error) { return server.info(ctx) })
	if err := errors.Join(errs...); err != nil {
		return catalog.Digest{}, err
	}
	var holdings []string
	for i, this := range infos {
		url := c.servers[i].url.Redacted()
		if j := slices.IndexFunc(infos[:i], func(other info) bool { return other.Operator == this.Operator }); j >= 0 {
			return catalog.Digest{}, fmt.Errorf("%w: %s and %s both announce the operator %q",
				ErrSameServer, c.servers[j].url.Redacted(), url, this.Operator)
		}
		holdings = append(holdings, fmt.Sprintf("%s holds %v", url, this.Manifest))
	}
	digest := infos[0].Manifest
	switch pin := c.options.Pin; {
	case slices.ContainsFunc(infos, func(other info) bool { return other.Manifest != digest }):
		return catalog.Digest{}, fmt.Errorf("%w: %s", ErrCatalogMismatch, strings.Join(holdings, ", "))
	case pin != catalog.Digest{} && pin != digest:
		return catalog.Digest{}, fmt.Errorf("%w: the servers hold %v, not the pinned %v", ErrCatalogMismatch, digest, pin)
	}
	return digest, nil
}

func (c *Client) download(ctx context.Context, digest catalog.Digest) (*catalog.Manifest, sempir.Scheme, error) {
	manifest, err := c.servers[0].manifest(ctx, digest, c.options.MaxManifestSize)
	if err != nil {
		return nil, nil, err
	}
	// The second limit leaves room for the answers in a slice and in the address space.
	lengths, limit := manifest.Lengths(), min(c.options.MaxFileSize, math.MaxInt/4, 1<<40)
	if longest := slices.Max(lengths); longest > limit {
		return nil, nil, fmt.Errorf("%w: the manifest lists a file of %d bytes, and the limit is %d", sempir.ErrLimit, longest, limit)
	}
	scheme, err := c.options.NewScheme(len(c.servers), lengths)
	if err == nil && scheme == nil {
		err = fmt.Errorf("%w: NewScheme returned nil", sempir.ErrInvalid)
	}
	return manifest, scheme, err
}
