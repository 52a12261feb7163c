package pirhttp

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync/atomic"
	"time"

	"github.com/semantic-pir/sempir"
	"github.com/semantic-pir/sempir/catalog"
	"github.com/semantic-pir/sempir/internal/manifestcache"
	"github.com/semantic-pir/sempir/pirhttp/internal/wire"
)

// An agreement is a manifest that distinct servers have confirmed: all but the
// spare ones, and so more than may collude. Those cannot make it up, and so cannot
// probe for the wanted file by listing it wrongly.
type agreement struct {
	*offer
	infos    infos  // of the servers that confirmed it
	absent   faults // the others, which get no query
	outdated atomic.Bool
}

const maxCacheSize = 128 << 20

// agreement returns the current agreement. It reaches a new one if a server has
// disowned that, or if one that is absent from it is due another chance.
func (c *Client) agreement(ctx context.Context) (*agreement, error) {
	return c.agreeUnless(ctx, false, func(a *agreement) bool {
		resting := c.rests.resting()
		for server := range a.absent {
			if !slices.Contains(resting, server) {
				return false
			}
		}
		return true
	})
}

// replace returns another agreement than one that has failed, for which it waits
// for every server.
func (c *Client) replace(ctx context.Context, failed *agreement) (*agreement, error) {
	return c.agreeUnless(ctx, true, func(a *agreement) bool { return a != failed && len(a.absent) == 0 })
}

func (c *Client) agreeUnless(ctx context.Context, thorough bool, stillGood func(*agreement) bool) (*agreement, error) {
	select {
	case c.refreshing <- struct{}{}:
		defer func() { <-c.refreshing }()
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	old := c.current.Load()
	if old != nil && !old.outdated.Load() && stillGood(old) {
		return old, nil
	}
	announced, failed := c.askInfos(ctx, thorough)
	digest, found := announced.newest(c.quorum(), c.options.Pin)
	if !found || ctx.Err() != nil {
		return nil, errors.Join(append(failed.list(), c.explain(ctx, announced, len(failed)))...)
	}
	a := &agreement{infos: announced, absent: failed}
	for server, i := range announced {
		if !holds(i, digest) {
			a.exclude(server, blame(c.servers[server], fmt.Errorf("%w: it holds %v, and the others %v", ErrCatalogMismatch, i.Manifest, digest)))
		}
	}
	if old != nil && old.manifest.Digest() == digest {
		a.offer = old.offer
	} else if manifest, err := c.getManifest(ctx, a, digest); err != nil {
		return nil, err
	} else if a.offer, err = newOffer(manifest, len(c.servers), &c.options); err != nil {
		return nil, err
	}
	for _, unwanted := range []faults{a.absent, c.twins(a.infos)} {
		for _, server := range slices.Sorted(maps.Keys(unwanted)) {
			c.rests.add(server, unwanted[server])
		}
	}
	c.current.Store(a)
	return a, nil
}

func (a *agreement) exclude(server int, fault *ServerError) {
	delete(a.infos, server)
	a.absent[server] = fault
}

func (c *Client) quorum() int { return len(c.servers) - c.options.Spare }

var errResting = errors.New("it has failed lately, and was not asked")

// askInfos asks each server what it holds. Unless it is thorough, it asks resting
// servers only if it must, and waits only briefly for those that it can spare.
func (c *Client) askInfos(ctx context.Context, thorough bool) (infos, faults) {
	announced := infos{}
	enough := func(more map[int]wire.Info) bool {
		maps.Copy(announced, more)
		// No more holders than spare servers could all be liars, and the rest just slow.
		digest, found := announced.newest(c.quorum(), c.options.Pin)
		return found && (digest == c.options.Pin || announced.operatorsHolding(digest) > c.options.Spare)
	}
	resting, patience := c.rests.resting(), min(c.options.StallTimeout, time.Second)
	if thorough {
		resting, patience = nil, c.options.StallTimeout
	}
	ask := func(ctx context.Context, server int) (wire.Info, error) {
		ctx, cancel := c.unlessLagging(ctx, 0)
		defer cancel()
		return c.servers[server].Info(ctx)
	}
	more, failed := askAll(ctx, c, allBut(len(c.servers), resting), patience, ask, enough)
	if enough(more) {
		for _, server := range resting {
			failed[server] = blame(c.servers[server], errResting)
		}
		return announced, failed
	}
	more, alsoFailed := askAll(ctx, c, resting, patience, ask, enough)
	maps.Copy(announced, more)
	maps.Copy(failed, alsoFailed)
	return announced, failed
}

// getManifest tries the cache, and then each server that confirmed the digest. It
// excludes from the agreement any that sends something else.
func (c *Client) getManifest(ctx context.Context, a *agreement, digest catalog.Digest) (*catalog.Manifest, error) {
	cache := manifestcache.Cache{Folder: c.options.CacheDir, MaxSize: maxCacheSize}
	if manifest := cache.Get(digest, c.options.MaxManifestSize); manifest != nil {
		return manifest, nil
	}
	failed := maps.Clone(a.absent)
	for round := range lagRounds {
		for _, server := range slices.Sorted(maps.Keys(a.infos)) {
			if failed[server] != nil && !errors.Is(failed[server], errLagging) {
				continue
			}
			limited, cancel := c.unlessLagging(ctx, round)
			manifest, err := c.servers[server].Manifest(limited, digest, c.options.MaxManifestSize)
			cancel()
			if err == nil {
				cache.Put(manifest)
				return manifest, nil
			}
			failed[server] = blame(c.servers[server], err)
			if errors.Is(err, ErrCatalogMismatch) || errors.Is(err, catalog.ErrMalformedManifest) || errors.Is(err, sempir.ErrLimit) {
				a.exclude(server, failed[server])
			}
			if a.infos.operatorsHolding(digest) < c.quorum() || ctx.Err() != nil {
				return nil, errors.Join(failed.list()...)
			}
		}
	}
	return nil, errors.Join(failed.list()...)
}
