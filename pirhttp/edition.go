package pirhttp

import (
	"bytes"
	"cmp"
	"compress/gzip"
	"fmt"
	"io"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/semantic-pir/sempir"
	"github.com/semantic-pir/sempir/catalog"
)

// An edition is one catalogue, ready to serve. A request sticks to the one that
// it started with.
type edition struct {
	catalog      *catalog.Catalog
	gzipped      []byte // the manifest
	maxQuerySize int
}

func (e *edition) digest() catalog.Digest { return e.catalog.Manifest().Digest() }

// editions is what a handler holds at one time.
type editions struct {
	current, previous *edition
	previousEnds      time.Time
}

// SetCatalog replaces the catalogue while the handler runs. Answers in flight
// finish on the old one, which stays in memory until the last of them ends. Later
// queries for it are told that it is gone, once KeepPrevious has passed.
func (h *Handler) SetCatalog(c *catalog.Catalog) error {
	if !h.valid() || c.Database() == nil {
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
	// A header is at most 64 bytes, and Threshold takes at most 15·4 bits for a file.
	maxQuerySize := cmp.Or(h.options.MaxQuerySize, max(1<<20, 64+8*len(c.Manifest().Lengths())))
	e, keep := &edition{c, gzipped.Bytes(), maxQuerySize}, h.options.KeepPrevious

	h.update(func(held *editions) {
		// Loading the same files again must not push the previous ones out.
		if keep > 0 && held.current != nil && held.current.digest() != e.digest() {
			held.previous, held.previousEnds = held.current, time.Now().Add(keep)
			time.AfterFunc(keep, h.dropExpired)
		}
		held.current = e
	})
	return nil
}

func (h *Handler) dropExpired() {
	h.update(func(held *editions) {
		if !time.Now().Before(held.previousEnds) {
			held.previous = nil
		}
	})
}

func (h *Handler) update(change func(*editions)) {
	for {
		old := h.editions.Load()
		next := *cmp.Or(old, &editions{})
		if change(&next); h.editions.CompareAndSwap(old, &next) {
			return
		}
	}
}

// soundPrevious returns nil for a pack that the current one was copied over.
func (held *editions) soundPrevious() *edition {
	if held.previous == nil || held.previous.catalog.Check() != nil {
		return nil
	}
	return held.previous
}

// find returns the edition with a digest, or nil.
func (held *editions) find(digest catalog.Digest) *edition {
	if held.current.digest() == digest {
		return held.current
	}
	if previous := held.soundPrevious(); previous != nil && previous.digest() == digest {
		return previous
	}
	return nil
}

func (e *edition) serveManifest(l *link, r *http.Request) {
	header := l.response.Header()
	header.Set("Content-Type", "application/json")
	header.Add("Vary", "Accept-Encoding")
	if acceptsGzip(r.Header) {
		header.Set("Content-Encoding", "gzip")
		header.Set("Content-Length", strconv.Itoa(len(e.gzipped)))
		l.Write(e.gzipped)
	} else if plain, err := gzip.NewReader(bytes.NewReader(e.gzipped)); err == nil {
		io.Copy(l, plain)
	}
}

// acceptsGzip reads Accept-Encoding as RFC 9110, section 12.5.3, has it.
func acceptsGzip(header http.Header) (accepted bool) {
	list := strings.ToLower(strings.Join(header.Values("Accept-Encoding"), ","))
	for entry := range strings.SplitSeq(list, ",") {
		coding, weight, weighted := strings.Cut(entry, ";")
		q, _ := strconv.ParseFloat(strings.TrimPrefix(strings.TrimSpace(weight), "q="), 64)
		switch strings.TrimSpace(coding) {
		case "gzip", "x-gzip":
			return !weighted || q > 0
		case "*":
			accepted = !weighted || q > 0
		}
	}
	return accepted
}
