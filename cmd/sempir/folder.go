package main

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"

	"github.com/spf13/cobra"

	"github.com/semantic-pir/sempir"
	"github.com/semantic-pir/sempir/catalog"
	"github.com/semantic-pir/sempir/internal/folder"
)

// folderFlags say which files of a folder are published.
type folderFlags struct {
	dotFiles     bool
	maxTotalSize byteSize
}

func (f *folderFlags) addDotFiles(cmd *cobra.Command) {
	cmd.Flags().BoolVar(&f.dotFiles, "include-dot-files", false, "include files and folders whose names start with a dot")
}

func (f *folderFlags) add(cmd *cobra.Command) {
	f.addDotFiles(cmd)
	f.maxTotalSize = 16 << 30
	cmd.Flags().Var(&f.maxTotalSize, "max-total-size", "most that the files, which are held in memory, may take together")
}

// openFolder opens dir so that no link that appears in it can lead outside.
func openFolder(dir string) (*os.Root, error) {
	root, err := os.OpenRoot(dir)
	if err != nil {
		return nil, withHint(fmt.Errorf("cannot open the folder %q: %w", dir, folder.Cause(err)), "give the path of a folder that exists")
	}
	return root, nil
}

func (f *folderFlags) load(ctx context.Context, fsys fs.FS) (*catalog.Catalog, error) {
	bar := progress{label: "loading"}
	defer bar.clear()
	c, err := catalog.Load(ctx, fsys, &catalog.Options{IncludeDotFiles: f.dotFiles, MaxTotalSize: int64(f.maxTotalSize), Progress: bar.update})
	switch {
	case errors.Is(err, sempir.ErrLimit):
		return nil, withHint(err, "raise --max-total-size, if this machine has the memory")
	case errors.Is(err, catalog.ErrChanged):
		return nil, withHint(err, "try again once nothing writes to the folder")
	}
	return c, err
}
