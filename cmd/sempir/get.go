package main

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"math"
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
current folder. It overwrites only a file that -o names.`,
		Example: "  sempir get --server http://127.0.0.1:8001 --server http://127.0.0.1:8002 -o out.pdf books/title.pdf",
		Args:    takes(1, math.MaxInt),
		RunE: func(cmd *cobra.Command, names []string) error {
			var to destination = folderDestination(dir)
			if cmd.Flags().Changed("output") {
				if to = fileDestination(output); len(names) > 1 {
					return withHint(fmt.Errorf("-o takes one file, and %d are named", len(names)), "use --dir for several")
				}
			}
			bar := &progress{label: "downloading"}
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
	cmd.MarkFlagsMutuallyExclusive("output", "dir")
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
	for _, name := range names {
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
