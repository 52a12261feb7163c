package serve

import (
	"cmp"
	"time"

	"github.com/semantic-pir/sempir/catalog"
	"github.com/semantic-pir/sempir/internal/slots"
)

// A servedCatalog is a catalogue with what the handler derives from it. A request
// keeps the one that it started with.
type servedCatalog struct {
	catalog      *catalog.Catalog
	gzipped      []byte // the manifest
	lengths      sortedLengths
	maxQuerySize int64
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
		// Loading the same files again must not push the previous ones out.
		if keep > 0 && held.current != nil && held.current.digest() != next.digest() {
			held.previous, held.previousEnds = held.current, time.Now().Add(keep)
			time.AfterFunc(keep, h.dropExpired)
		}
		held.current = next
	})
	return nil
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

func (h *Handler) dropExpired() {
	h.update(func(held *catalogs) {
		if !time.Now().Before(held.previousEnds) {
			held.previous = nil
		}
	})
}

func (h *Handler) update(change func(*catalogs)) {
	for {
		old := h.catalogs.Load()
		next := *cmp.Or(old, &catalogs{})
		if change(&next); h.catalogs.CompareAndSwap(old, &next) {
			return
		}
	}
}

// soundPrevious returns the previous catalogue, unless there is none or it fails its
// check, as it does when the current pack was copied over it.
func (held *catalogs) soundPrevious() *servedCatalog {
	if held.previous == nil || held.previous.catalog.Check() != nil {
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
