//go:build !unix

package memory

import (
	"io"
	"os"
)

// MapsFiles says whether [MapFile] shows later changes to a file.
const MapsFiles = false

func allocate(size, _ int) (Block, error) { return Block{make([]byte, size), func() {}}, nil }

// MapFile reads the first size bytes of f into memory, since it cannot map them.
func MapFile(f *os.File, size int64) (Block, error) {
	b, err := Allocate(size, 0)
	if err == nil {
		_, err = io.ReadFull(io.NewSectionReader(f, 0, size), b.Bytes)
	}
	return b, err
}
