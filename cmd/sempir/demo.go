package main

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math"
	"net"
	"net/http"
	"slices"
	"strings"
	"sync/atomic"
	"testing/fstest"

	"github.com/spf13/cobra"

	"github.com/semantic-pir/sempir"
	"github.com/semantic-pir/sempir/catalog"
	"github.com/semantic-pir/sempir/internal/folder"
	"github.com/semantic-pir/sempir/pirhttp"
)

type demo struct {
	servers int
	folder  folderFlags

	urls     []string
	uploaded atomic.Int64 // as counted by the servers
}

func demoCommand() *cobra.Command {
	d := new(demo)
	cmd := &cobra.Command{
		Use:   "demo [DIR [NAME]]",
		Short: "Fetch a file privately from servers on loopback, with each scheme",
		Long: `Demo starts servers on loopback for the files in DIR, fetches NAME with each
scheme that fits, compares it with the original, and shows what that cost.
Without DIR it uses a few built-in files, and without NAME one of middling size.`,
		Args: takes(0, 2),
		RunE: func(cmd *cobra.Command, args []string) error {
			if err := checkServerCount(d.servers); err != nil {
				return err
			}
			if len(args) == 0 {
				return d.run(cmd.Context(), cmd.OutOrStdout(), builtInFiles(), "")
			}
			root, err := openFolder(args[0])
			if err != nil {
				return err
			}
			defer root.Close()
			return d.run(cmd.Context(), cmd.OutOrStdout(), root.FS(), strings.Join(args[1:], ""))
		},
	}
	cmd.Flags().IntVar(&d.servers, "servers", 2, "number of servers")
	d.folder.add(cmd)
	return cmd
}

func builtInFiles() fs.FS {
	files := fstest.MapFS{}
	for name, size := range map[string]int{"film.mp4": 2_400_000, "album.flac": 610_001, "novel.epub": 180_007, "poster.png": 41_213, "note.txt": 97} {
		var content []byte
		for line := 1; len(content) < size; line++ {
			content = fmt.Appendf(content, "%s, line %d\n", name, line)
		}
		files[name] = &fstest.MapFile{Data: content[:size]}
	}
	return files
}

func (d *demo) run(ctx context.Context, out io.Writer, fsys fs.FS, name string) error {
	files, err := d.folder.load(ctx, fsys)
	if err != nil {
		return err
	}
	name, original, err := d.readOriginal(ctx, fsys, files.Manifest(), name)
	if err != nil {
		return err
	}
	lengths := files.Manifest().Lengths()
	bound, errBound := sempir.MinDownload(d.servers, lengths)
	classical, errClassical := sempir.ClassicalCapacity(d.servers, len(lengths))
	if err := cmp.Or(errBound, errClassical); err != nil {
		return err
	}
	for range d.servers {
		server, err := d.startServer(files)
		if err != nil {
			return err
		}
		defer server.Close()
	}
	fmt.Fprintf(out, "%s of %s bytes in all, on %d servers%s\nFetching %s, %s bytes\n\n", plural(len(lengths), "file"),
		commas(sum(lengths)), d.servers, leftOut(len(files.Skipped())), escapeControls(name), commas(float64(len(original))))

	row := func(label, sent string, received float64, verdict string) []string {
		ratio := "-"
		if bound.Sign() > 0 {
			ratio = fmt.Sprintf("%.5f", received/float(bound))
		}
		return []string{label, sent, commas(received), ratio, verdict}
	}
	rows, notes := [][]string{{"bytes", "sent", "received", "× bound", "result"}}, ""
	for _, s := range schemes {
		built, err := s.new(d.servers, lengths)
		if errors.Is(err, sempir.ErrLimit) {
			notes += fmt.Sprintf("%s does not fit: %s.\n", s.name, whyNot(err))
			continue
		} else if err != nil {
			return err
		}
		sent, received, err := d.fetch(ctx, built, name, original)
		if err != nil {
			return fmt.Errorf("%s: %w", s.name, err)
		}
		rows = append(rows, row(s.name, commas(float64(sent)), float64(received), "identical"))
		if _, varies := built.(*sempir.Scheme2); varies {
			notes += fmt.Sprintf("%s varies from one retrieval to the next, with a mean of %s bytes.\n", s.name, commas(float(built.Download())))
		}
	}
	rows = append(rows, row("the bound", "", float(bound), ""), row("zero-padded classical PIR", "", paddedDownload(lengths, float(classical)), ""))
	if err := writeTable(out, rows); err != nil {
		return err
	}
	_, err = fmt.Fprint(out, "\n", notes)
	return err
}

func leftOut(entries int) string {
	if entries == 0 {
		return ""
	}
	return fmt.Sprintf(" (dot-files, links and special files left out: %d)", entries)
}

func whyNot(limit error) string {
	return strings.Replace(strings.TrimPrefix(limit.Error(), sempir.ErrLimit.Error()+": "), "Scheme1 needs", "it needs", 1)
}

// readOriginal reads the file again, so that the comparison owes nothing to the
// catalogue. An empty name picks the file of median length.
func (d *demo) readOriginal(ctx context.Context, fsys fs.FS, m *catalog.Manifest, name string) (string, []byte, error) {
	if name == "" {
		files := m.Files()
		slices.SortStableFunc(files, func(a, b catalog.File) int { return cmp.Compare(a.Length, b.Length) })
		name = files[len(files)/2].Name
	}
	name, err := findName(m, name)
	if err != nil {
		return "", nil, err
	}
	found, _, err := folder.Scan(ctx, fsys, folder.Rules{IncludeDotFiles: d.folder.dotFiles})
	if err != nil {
		return "", nil, err
	}
	i := slices.IndexFunc(found, func(f folder.File) bool { return f.Name == name })
	if i < 0 {
		return "", nil, fmt.Errorf("%q: %w", name, catalog.ErrChanged)
	}
	original, err := fs.ReadFile(fsys, found[i].Path)
	return name, original, err
}

func (d *demo) startServer(files *catalog.Catalog) (*http.Server, error) {
	// Scheme 1 at its limit sends queries of some 50 MB.
	handler, err := pirhttp.NewHandler(files, &pirhttp.HandlerOptions{MaxQuerySize: 64 << 20})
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
	d.urls = append(d.urls, "http://"+listener.Addr().String())
	return server, nil
}

// fetch returns the bytes of queries and of answers that really crossed the sockets.
func (d *demo) fetch(ctx context.Context, s sempir.Scheme, name string, original []byte) (sent, received int64, err error) {
	d.uploaded.Store(0)
	client, err := pirhttp.Connect(ctx, d.urls, &pirhttp.ClientOptions{
		NewScheme:       func(int, []int64) (sempir.Scheme, error) { return s, nil },
		MaxFileSize:     math.MaxInt64, // --max-total-size has already bounded both
		MaxManifestSize: 1 << 40,
		Progress:        func(done, _ int64) { received = done },
	})
	if err != nil {
		return 0, 0, err
	}
	content, err := client.Fetch(ctx, name)
	if err == nil && !bytes.Equal(content, original) {
		err = errors.New("the retrieved file differs from the original")
	}
	return d.uploaded.Load(), received, err
}
