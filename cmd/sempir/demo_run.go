package main

import (
	"cmp"
	"context"
	"crypto/sha256"
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"sync/atomic"

	"github.com/semantic-pir/sempir"
	"github.com/semantic-pir/sempir/catalog"
	"github.com/semantic-pir/sempir/cmd/sempir/internal/plan"
	"github.com/semantic-pir/sempir/internal/defaults"
	"github.com/semantic-pir/sempir/pirhttp"
)

// A demo fetches one file in several ways, and tabulates what crossed the sockets.
type demo struct {
	servers, collusion int
	excluding          bool
	files              *catalog.Catalog
	original           catalog.File

	urls     []string
	uploaded atomic.Int64 // as counted by the servers
	bound    float64      // that the next rows are compared with
	rows     [][]string
	notes    []string
}

const demoClasses = 4

func (d *demo) run(ctx context.Context, out io.Writer) error {
	for range d.servers {
		server, err := d.startServer()
		if err != nil {
			return err
		}
		defer server.Close()
	}
	lengths := d.files.Manifest().Lengths()
	fmt.Fprintf(out, "%s, on %d servers%s\nFetching %s, %s bytes\n\n", filesAndBytes(lengths), d.servers,
		leftOut(len(d.files.Skipped()), d.excluding), escapeControls(d.original.Name), commas(float64(d.original.Length)))
	d.rows = [][]string{{"bytes", "sent", "received", "× bound", "result"}}
	for _, show := range []func(context.Context, []int64) error{d.showSchemes, d.showCollusion, d.showClasses} {
		if err := show(ctx, lengths); err != nil {
			return err
		}
	}
	if err := writeTable(out, d.rows); err != nil {
		return err
	}
	_, err := fmt.Fprintf(out, "\n%s\n", strings.Join(d.notes, "\n"))
	return err
}

func (d *demo) showSchemes(ctx context.Context, lengths []int64) error {
	bound, errBound := sempir.MinDownload(d.servers, lengths)
	classical, errClassical := sempir.ClassicalCapacity(d.servers, len(lengths))
	candidates, err := plan.Candidates(d.servers, lengths)
	if err := cmp.Or(errBound, errClassical, err); err != nil {
		return err
	}
	d.bound = plan.Float(bound)
	for _, c := range candidates {
		if c.Scheme == nil {
			d.notes = append(d.notes, fmt.Sprintf("%s does not fit: %s.", c.Name, c.DoesNotFit))
			continue
		}
		if _, err := d.fetch(ctx, c.Name, pirhttp.ClientOptions{NewScheme: func(int, []int64) (sempir.Scheme, error) { return c.Scheme, nil }}); err != nil {
			return err
		}
		if _, varies := c.Scheme.(*sempir.Scheme2); varies {
			d.notes = append(d.notes, fmt.Sprintf("%s varies from one retrieval to the next, with a mean of %s bytes. The bound is on the mean.", c.Name, commas(plan.Float(c.Scheme.Download()))))
		}
	}
	d.addRow("the bound", "", d.bound, "")
	d.addRow("zero-padded classical PIR", "", plan.PaddedDownload(lengths, plan.Float(classical)), "")
	return nil
}

func (d *demo) showCollusion(ctx context.Context, lengths []int64) error {
	if d.collusion == 1 {
		return nil
	}
	bound, err := sempir.MinDownloadColluding(d.servers, d.collusion, lengths)
	if err != nil {
		return err
	}
	d.bound, d.notes = plan.Float(bound), append(d.notes, onlyThreshold(d.collusion))
	_, err = d.fetch(ctx, "Threshold", pirhttp.ClientOptions{Collusion: d.collusion})
	d.addRow(fmt.Sprintf("the bound, %d colluding", d.collusion), "", d.bound, "")
	return err
}

func (d *demo) showClasses(ctx context.Context, lengths []int64) error {
	cuts, err := sempir.ChooseCuts(lengths, nil, demoClasses, defaults.Crowd)
	if len(cuts) == 0 {
		return err
	}
	class, err := d.fetch(ctx, fmt.Sprintf("with %d size classes", len(cuts)+1), pirhttp.ClientOptions{Collusion: d.collusion, Cuts: cuts})
	d.notes = append(d.notes, "Size classes go below the bound by showing the servers that you want "+describeClass(1, class)+".")
	return err
}

func (d *demo) addRow(label, sent string, received float64, verdict string) {
	ratio := "-"
	if d.bound > 0 {
		ratio = fmt.Sprintf("%.5f", received/d.bound)
	}
	d.rows = append(d.rows, []string{label, sent, commas(received), ratio, verdict})
}

func (d *demo) startServer() (*http.Server, error) {
	// Scheme 1 at its limit sends queries of some 50 MB.
	handler, err := pirhttp.NewHandler(d.files, &pirhttp.HandlerOptions{MaxQuerySize: 64 << 20, TrustPack: true})
	if err != nil {
		return nil, err
	}
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return nil, err
	}
	server := pirhttp.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		d.uploaded.Add(r.ContentLength)
		handler.ServeHTTP(w, r)
	}))
	go server.Serve(listener)
	d.urls = append(d.urls, urlOf(listener, "http"))
	return server, nil
}

// fetch adds a row for one retrieval, and returns the class that it showed.
func (d *demo) fetch(ctx context.Context, label string, options pirhttp.ClientOptions) (sempir.Class, error) {
	var received int64
	d.uploaded.Store(0)
	options.MaxManifestSize, options.Progress = 1<<40, func(done, _ int64) { received = done }
	client, err := pirhttp.Connect(ctx, d.urls, &options)
	hash := sha256.New()
	if err == nil {
		err = client.FetchTo(ctx, hash, d.original.Name)
	}
	switch {
	case err != nil:
		return sempir.Class{}, fmt.Errorf("%s: %w", label, err)
	case catalog.Digest(hash.Sum(nil)) != d.original.SHA256:
		return sempir.Class{}, fmt.Errorf("%s: the retrieved file differs from the original", label)
	}
	d.addRow(label, commas(float64(d.uploaded.Load())), float64(received), "identical")
	return client.Class(d.original.Name)
}
