package main

import (
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"slices"
	"strings"
	"testing/fstest"

	"github.com/spf13/cobra"

	"github.com/semantic-pir/sempir"
	"github.com/semantic-pir/sempir/catalog"
	"github.com/semantic-pir/sempir/internal/folder"
)

func demoCommand() *cobra.Command {
	var from source
	var servers serverCount
	cmd := &cobra.Command{
		Use:   "demo [DIR [NAME]]",
		Short: "Fetch a file privately from servers on loopback, with each scheme",
		Long: `Demo starts servers on loopback for the files in DIR, which may be a pack. It
fetches NAME with each scheme that fits, and with size classes if there are
enough files, compares it with the original, and shows what that cost. Without
DIR it uses a few built-in files, and without NAME one of middling size.`,
		Args: takes(0, 2),
		RunE: func(cmd *cobra.Command, args []string) error {
			counts, err := servers.choices(cmd)
			if err != nil {
				return err
			}
			d := &demo{servers: counts[0], collusion: int(servers.collusion), excluding: len(from.options.Exclude) > 0}
			if err := d.open(cmd.Context(), &from, args); err != nil {
				return err
			}
			err = d.run(cmd.Context(), cmd.OutOrStdout())
			if errors.Is(err, sempir.ErrCorruptAnswer) && from.isPack() {
				return withHint(err, "check the pack with 'sempir pack --verify'")
			}
			return err
		},
	}
	servers.add(cmd, "number of servers (default one more than --collusion)")
	from.addRulesAndLimit(cmd)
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

// open loads the files that the arguments name, and picks the one to fetch.
func (d *demo) open(ctx context.Context, from *source, args []string) (err error) {
	var fsys fs.FS
	var name string
	if len(args) > 0 {
		from.path, name = args[0], strings.Join(args[1:], "")
	}
	switch {
	case len(args) == 0:
		fsys = builtInFiles()
	case from.isPack():
		if d.files, err = from.openPack(); err == nil {
			d.original, err = pick(d.files.Manifest(), name)
		}
		return err
	default:
		root, err := from.openFolder()
		if err != nil {
			return err
		}
		defer root.Close()
		fsys = root.FS()
	}
	if d.files, err = from.loadFrom(ctx, fsys); err != nil {
		return err
	}
	if d.original, err = pick(d.files.Manifest(), name); err != nil {
		return err
	}
	d.original.SHA256, err = hashAgain(ctx, from, fsys, d.original.Name)
	return err
}

// pick takes an empty name for the file of median length.
func pick(m *catalog.Manifest, name string) (catalog.File, error) {
	files := m.Files()
	if name == "" {
		slices.SortStableFunc(files, func(a, b catalog.File) int { return cmp.Compare(a.Length, b.Length) })
		return files[len(files)/2], nil
	}
	i, err := findName(m, name, hintForDemo)
	return files[i], err
}

// hashAgain reads a file anew, so that the comparison owes nothing to the catalogue.
func hashAgain(ctx context.Context, from *source, fsys fs.FS, name string) (digest catalog.Digest, err error) {
	found, _, err := from.scan(ctx, fsys)
	if err != nil {
		return digest, err
	}
	i := slices.IndexFunc(found, func(f folder.File) bool { return f.Name == name })
	if i < 0 {
		return digest, fmt.Errorf("%q: %w", name, catalog.ErrChanged)
	}
	f, err := fsys.Open(found[i].Path)
	if err != nil {
		return digest, err
	}
	defer f.Close()
	hash := sha256.New()
	_, err = io.Copy(hash, f)
	return catalog.Digest(hash.Sum(nil)), err
}
