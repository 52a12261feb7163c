package catalog

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
)

// ErrMalformedPack reports a file that is not a whole pack of a known version.
var ErrMalformedPack = errors.New("catalog: malformed pack")

const (
	packMagic      = "\x89sempir pack"
	packVersion    = 1
	packHeaderSize = 64
	// packAlignment starts the files on a page.
	packAlignment = 4096
)

// A packHeader starts a pack, big-endian. docs/packs.md has the whole format.
type packHeader struct {
	Magic              [len(packMagic)]byte
	Version            uint32
	Size, ManifestSize int64
	Manifest           Digest
}

func filesStart(manifestSize int64) int64 {
	return (packHeaderSize + manifestSize + packAlignment - 1) / packAlignment * packAlignment
}

func malformedPack(format string, args ...any) error {
	return fmt.Errorf("%w: %s", ErrMalformedPack, fmt.Sprintf(format, args...))
}

func readPackHeader(r io.ReaderAt, size int64) (h packHeader, err error) {
	data := make([]byte, packHeaderSize)
	n, err := r.ReadAt(data, 0)
	if err != nil && err != io.EOF {
		return h, err
	}
	binary.Decode(data, binary.BigEndian, &h) // it has the size
	switch {
	case !bytes.HasPrefix(data, []byte(packMagic)):
		return h, malformedPack("the file is not a sempir pack")
	case n < len(data):
		return h, malformedPack("it is cut short, within its header")
	case h.Version != packVersion:
		return h, malformedPack("it has format version %d, and this release knows only %d", h.Version, packVersion)
	case size < h.Size:
		return h, malformedPack("it is cut short, at %d of %d bytes", size, h.Size)
	case size > h.Size:
		return h, malformedPack("it has %d bytes, and its header says %d", size, h.Size)
	case h.ManifestSize < 0 || h.ManifestSize > size-packHeaderSize:
		return h, malformedPack("a manifest of %d bytes does not fit in it", h.ManifestSize)
	}
	return h, nil
}

// A packIndex is all of a pack but its files.
type packIndex struct {
	header   packHeader
	manifest *Manifest
	places   layout
}

func readPackIndex(r io.ReaderAt, size int64) (*packIndex, error) {
	h, err := readPackHeader(r, size)
	if err != nil {
		return nil, err
	}
	m, err := ReadManifest(bufio.NewReaderSize(io.NewSectionReader(r, packHeaderSize, h.ManifestSize), 64<<10))
	if errors.Is(err, ErrMalformedManifest) {
		return nil, malformedPack("%v", err)
	} else if err != nil {
		return nil, err
	}
	start := filesStart(h.ManifestSize)
	places := layOut(m.files, start)
	switch {
	case m.digest != h.Manifest:
		return nil, malformedPack("its manifest is damaged")
	case places.end != size:
		return nil, malformedPack("it has %d bytes, and its manifest makes %d", size, places.end)
	}
	padding := make([]byte, start-packHeaderSize-h.ManifestSize)
	if n, err := r.ReadAt(padding, start-int64(len(padding))); n < len(padding) {
		return nil, err
	}
	if len(bytes.TrimLeft(padding, "\x00")) > 0 {
		return nil, malformedPack("the padding after its manifest is not zero")
	}
	return &packIndex{h, m, places}, nil
}
