// Package save puts fetched files on the disk, whole or not at all.
package save

import (
	"fmt"
	"io"

	"github.com/semantic-pir/sempir/catalog"
	"github.com/semantic-pir/sempir/internal/atomicfile"
	"github.com/semantic-pir/sempir/internal/folder"
)

// A Destination is where files go.
type Destination interface {
	// Inspect finds what is in the named file's place, and whether it can be saved.
	Inspect(name string) Place
	Save(name string, content io.WriterTo) error
}

// A Place is where one file will go.
type Place struct {
	holds    *catalog.Digest // of a file that is there, and would not be replaced
	obstacle error
}

// Needs reports whether the file is yet to be saved, or what keeps it from that.
func (p Place) Needs(f catalog.File) (bool, error) {
	if p.holds != nil && *p.holds == f.SHA256 {
		return false, nil
	}
	return true, p.obstacle
}

func cannotWrite(path string, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("cannot write %q: %w", path, folder.Cause(err))
}

func writing(content io.WriterTo) func(atomicfile.File) error {
	return func(f atomicfile.File) error {
		_, err := content.WriteTo(f)
		return err
	}
}
