package main

import (
	"io"
	"io/fs"
	"math/rand/v2"
	"strconv"
	"testing/fstest"
)

// An archive is a folder of random files that exist only while they are read, so
// that the disk need hold only their pack.
type archive struct {
	listing fstest.MapFS
	lengths []int64
}

// newArchive keeps a seeded sample of the lengths, of about that many bytes.
func newArchive(lengths []int64, bytes int64) *archive {
	var total int64
	for _, length := range lengths {
		total += length
	}
	a, random := newEmptyArchive(), rand.New(rand.NewPCG(1, 2))
	for _, length := range lengths {
		if random.Int64N(total) < bytes {
			a.add(length)
		}
	}
	return a
}

func newEmptyArchive() *archive { return &archive{listing: fstest.MapFS{}} }

// add returns the name of a new file.
func (a *archive) add(length int64) string {
	name := nameOf(len(a.lengths))
	a.listing[name], a.lengths = &fstest.MapFile{}, append(a.lengths, length)
	return name
}

func (a *archive) ReadDir(name string) ([]fs.DirEntry, error) {
	entries, err := a.listing.ReadDir(name)
	for i, entry := range entries {
		entries[i] = fs.FileInfoToDirEntry(sizedInfo{must(entry.Info()), a.lengths[i]})
	}
	return entries, err
}

func (a *archive) Open(name string) (fs.File, error) {
	f, err := a.listing.Open(name)
	if err != nil || name == "." {
		return f, err
	}
	i := must(strconv.Atoi(name))
	var seed [32]byte
	copy(seed[:], name)
	return &randomFile{io.LimitReader(rand.NewChaCha8(seed), a.lengths[i]), sizedInfo{must(f.Stat()), a.lengths[i]}}, nil
}

type sizedInfo struct {
	fs.FileInfo
	size int64
}

func (i sizedInfo) Size() int64 { return i.size }

type randomFile struct {
	io.Reader
	info sizedInfo
}

func (f *randomFile) Stat() (fs.FileInfo, error) { return f.info, nil }
func (f *randomFile) Close() error               { return nil }
