package main

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"math"
	"runtime/debug"
	"slices"

	"github.com/spf13/cobra"

	"github.com/semantic-pir/sempir/pirhttp"
)

func getCommand() *cobra.Command {
	var servers clientFlags
	var output, dir string
	cmd := &cobra.Command{
		Use:   "get --server URL --server URL NAME...",
		Short: "Fetch files so that no single server learns which",
		Long: `Get fetches each named file, verifies it, and saves it under its name in the
current folder. It overwrites only a file that -o names. Every file costs the
same download, at least the size of the longest, which is what hides it.`,
		Example: "  sempir get --server http://127.0.0.1:8001 --server http://127.0.0.1:8002 -o out.pdf books/title.pdf",
		Args:    takes(1, math.MaxInt),
		RunE: func(cmd *cobra.Command, names []string) error {
			var to destination = fileDestination(output)
			switch {
			case dir == "":
				return withHint(errors.New("--dir is empty"), "leave it out for the current folder")
			case !cmd.Flags().Changed("output"):
				to = folderDestination(dir)
			case cmd.Flags().Changed("dir"):
				return withHint(errors.New("both -o and --dir are given"), "-o takes a whole path")
			case len(names) > 1:
				return withHint(fmt.Errorf("-o takes one file, and %d are named", len(names)), "use --dir for several")
			}
			bar := new(progress)
			servers.options.Progress = bar.update
			client, err := servers.connect(cmd)
			if err != nil {
				return err
			}
			return fetchAll(cmd.Context(), client, names, to, bar)
		},
	}
	servers.add(cmd)
	cmd.Flags().StringVarP(&output, "output", "o", "", "write to this `file`, replacing it; - is standard output")
	cmd.Flags().StringVar(&dir, "dir", ".", "save the files under this `folder`")
	return cmd
}

func fetchAll(ctx context.Context, client *pirhttp.Client, typed []string, to destination, bar *progress) error {
	// Find every foreseeable fault before the first query, and carry on after any
	// later one that has to do with a file. Where the queries stopped would tell
	// the servers something about that file.
	var names []string
	for _, name := range typed {
		name, err := findName(client.Manifest(), name)
		if err != nil {
			return err
		}
		if err := to.check(name); err != nil {
			return err
		}
		if !slices.Contains(names, name) {
			names = append(names, name)
		}
	}
	var failures []error
	for i, name := range names {
		debug.FreeOSMemory() // or the last file's answers would add to this one's
		bar.label = fmt.Sprintf("file %d of %d", i+1, len(names))
		content, err := client.Fetch(ctx, name)
		bar.clear()
		switch {
		case err == nil:
			failures = append(failures, to.save(name, content))
		case errors.Is(err, fs.ErrNotExist):
			failures = append(failures, withHint(err, "the servers have just removed it; see 'sempir list'"))
		default:
			return errors.Join(append(failures, err)...)
		}
	}
	return errors.Join(failures...)
}
