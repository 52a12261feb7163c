package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"slices"
	"strconv"

	"github.com/dustin/go-humanize"

	"github.com/semantic-pir/sempir"
	"github.com/semantic-pir/sempir/pirhttp"
)

// A bundle is the requests that travel together to one mirror.
type bundle struct {
	apt        *sender
	mirror     *mirror
	unanswered map[string][]request // by name, which several URIs can share
	indexes    bool                 // whether it holds nothing else
}

// fetchBundle answers all requests, or returns an error that must end apt's run.
// That is how a package fails. Told that only its file had failed, apt would ask any
// other source of that package for it, in the open, and a server could force that.
func fetchBundle(ctx context.Context, apt *sender, m *mirror, requests []request) error {
	b := &bundle{apt, m, map[string][]request{}, true}
	for _, r := range requests {
		b.unanswered[r.name], b.indexes = append(b.unanswered[r.name], r), b.indexes && r.index
	}
	err := b.fetch(ctx)
	switch {
	case err == nil:
		return nil
	case b.indexes && mayPass(err):
		// As when any mirror is down, apt tries again, and then keeps its old indexes.
		for name := range b.unanswered {
			b.fail(name, err.Error(), true)
		}
		return nil
	}
	return fmt.Errorf("sempir://%s/: %w", m.name, err)
}

// mayPass reports a fault of the servers, as against one of this machine's settings.
func mayPass(err error) bool {
	is := func(target error) bool { return errors.Is(err, target) }
	_, ofAServer := errors.AsType[*pirhttp.ServerError](err)
	return (ofAServer || is(pirhttp.ErrCatalogMismatch) || is(sempir.ErrCorruptAnswer)) &&
		!is(sempir.ErrLimit) && !is(pirhttp.ErrSameServer) && !is(pirhttp.ErrInsecure)
}

func (b *bundle) fetch(ctx context.Context) error {
	// A server can time the pause between connecting and its query, so the work that
	// grows with the number of packages comes first.
	names := slices.Sorted(maps.Keys(b.unanswered))
	client, err := b.connect(ctx)
	if err != nil {
		return err
	}
	// apt probes for indexes that few mirrors have, which is not worth a retrieval. A
	// missing package does cost one, or the servers would learn that it is missing.
	if b.indexes && !client.Superseded() {
		if names = b.failMissing(client); len(names) == 0 {
			return nil
		}
	}
	err = client.FetchAll(ctx, names, func(name string, content io.WriterTo) error {
		for _, r := range b.unanswered[name] {
			if err := r.save(b.apt, content); err != nil {
				return fmt.Errorf("saving: %v", err) // not wrapped, so that ErrNotExist is about the catalogue
			}
		}
		delete(b.unanswered, name)
		return nil
	})
	switch {
	case !errors.Is(err, fs.ErrNotExist):
		return err
	case b.indexes && len(b.failMissing(client)) == 0:
		return nil
	}
	return fmt.Errorf("%w; apt-get update may help", err)
}

func (b *bundle) connect(ctx context.Context) (_ *pirhttp.Client, err error) {
	options := b.mirror.options
	if options.RootCAs, err = b.mirror.readAuthorities(); err != nil {
		return nil, err
	}
	options.LeftOut = func(fault *pirhttp.ServerError) {
		b.apt.send("104 Warning", "Message", "left out "+fault.Error())
	}
	var shown int64
	options.Progress = func(done, total int64) {
		if percent := 100 * done / max(total, 1); percent != shown {
			shown = percent
			b.apt.send("102 Status", "Message", fmt.Sprintf("%s: %d%% of %s", b.mirror.name, percent, humanize.Bytes(uint64(total))))
		}
	}
	return pirhttp.Connect(ctx, b.mirror.servers, &options)
}

// failMissing tells apt of the names that the catalogue lacks, and returns the others.
func (b *bundle) failMissing(client *pirhttp.Client) []string {
	for name := range b.unanswered {
		if _, err := client.Manifest().Lookup(name); err != nil {
			b.fail(name, fmt.Sprintf("%q is not in the catalogue, which leaves out symbolic links such as dists/stable", name), false)
		}
	}
	return slices.Sorted(maps.Keys(b.unanswered))
}

func (b *bundle) fail(name, cause string, transient bool) {
	for _, r := range b.unanswered[name] {
		b.apt.send("400 URI Failure", "URI", r.uri, "Message", cause, "Transient-Failure", strconv.FormatBool(transient))
	}
	delete(b.unanswered, name)
}
