package serve

import (
	"cmp"
	"sync/atomic"
	"time"

	"github.com/semantic-pir/sempir/catalog"
	"github.com/semantic-pir/sempir/internal/memory"
	"github.com/semantic-pir/sempir/internal/slots"
)

// A servedCatalog is a catalogue with what the handler derives from it. A request
// keeps the one that it started with.
type servedCatalog struct {
	catalog      *catalog.Catalog
	verifier     *verifier
	gzipped      []byte // the manifest
	lengths      sortedLengths
	maxQuerySize int64
	retired      atomic.Bool // set once only requests in flight can hold it
}

func (c *servedCatalog) digest() catalog.Digest { return c.catalog.Manifest().Digest() }

// catalogs is what a handler serves at one time. It is replaced, never changed.
type catalogs struct {
	current, previous *servedCatalog
	previousEnds      time.Time
}

// SetCatalog makes c the current catalogue.
func (h *Handler) SetCatalog(c *catalog.Catalog) error {
	gzipped, err := compressManifest(c.Manifest())
	if err != nil {
		return err
	}
	lengths, keep := c.Manifest().Lengths(), h.config.KeepPrevious
	next := &servedCatalog{
		catalog: c, gzipped: gzipped, lengths: sortLengths(lengths),
		maxQuerySize: cmp.Or(int64(h.config.MaxQuerySize), defaultMaxQuerySize(lengths)),
	}
	h.update(func(held *catalogs) {
		sameFiles := held.current != nil && held.current.digest() == next.digest()
		// A reload, perhaps only for a new certificate, must not bring a damaged pack back.
		var distrusted bool
		if sameFiles {
			_, distrusted = held.current.verifier.state()
		}
		if next.verifier = newVerifier(c, distrusted); distrusted || !h.config.TrustPack {
			next.verifier.start()
		}
		// Loading the same files again must not push the previous ones out.
		if keep > 0 && held.current != nil && !sameFiles {
			held.previous, held.previousEnds = held.current, time.Now().Add(keep)
			time.AfterFunc(keep, h.dropExpired)
		}
		held.current = next
	})
	return nil
}

// Check returns why the current catalogue cannot be served, or nil.
func (h *Handler) Check() error {
	_, err := h.catalogs.Load().current.verifier.check()
	return err
}

// defaultMaxQuerySize lets in every query for these lengths, but the long ones of Scheme 1.
func defaultMaxQuerySize(lengths []int64) int64 {
	// A header is at most 64 bytes, and Threshold takes at most 15·4 bits for a file.
	size := max(shortQuery, 64+8*int64(len(lengths)))
	if ladder, err := slots.NewLadder(lengths); err == nil { // or else there are no bundles
		size = max(size, ladder.MaxQuerySize())
	}
	return size
}

// dropExpired drops the previous catalogue, unless a later reload has put another in
// its place, whose time is not up.
func (h *Handler) dropExpired() {
	h.update(func(held *catalogs) {
		if !time.Now().Before(held.previousEnds) {
			held.previous = nil
		}
	})
}

// update changes what the handler serves, and retires what it no longer does.
func (h *Handler) update(change func(*catalogs)) {
	h.updating.Lock()
	defer h.updating.Unlock()
	old := cmp.Or(h.catalogs.Load(), &catalogs{})
	next := *old
	change(&next)
	h.catalogs.Store(&next)
	for _, c := range []*servedCatalog{old.current, old.previous} {
		if c != nil && c != next.current && c != next.previous {
			c.verifier.stop()
			c.retired.Store(true)
			h.reclaimSoon()
		}
	}
}

// reclaimDelay lets the goroutines that hold a retired catalogue return, and keeps
// garbage collections apart when many requests end.
const reclaimDelay = 500 * time.Millisecond

// reclaimSoon frees the catalogues that nothing holds any more. The garbage collector
// does not count their memory, and would leave it for up to two minutes.
func (h *Handler) reclaimSoon() {
	if !h.reclaimDue.Swap(true) {
		time.AfterFunc(reclaimDelay, func() {
			h.reclaimDue.Store(false)
			memory.Reclaim()
		})
	}
}

// release ends a request's use of the catalogues that it started with.
func (h *Handler) release(held *catalogs) {
	if held.current.retired.Load() || held.previous != nil && held.previous.retired.Load() {
		h.reclaimSoon()
	}
}

// soundPrevious returns the previous catalogue, unless there is none or it fails its
// check, as it does when the current pack was copied over it.
func (held *catalogs) soundPrevious() *servedCatalog {
	if held.previous == nil {
		return nil
	}
	if _, err := held.previous.verifier.check(); err != nil {
		return nil
	}
	return held.previous
}

// find returns the catalogue with a digest, or nil.
func (held *catalogs) find(digest catalog.Digest) *servedCatalog {
	if held.current.digest() == digest {
		return held.current
	}
	if previous := held.soundPrevious(); previous != nil && previous.digest() == digest {
		return previous
	}
	return nil
}
