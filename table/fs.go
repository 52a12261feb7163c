package table

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"
	"io"
	"io/fs"
	"slices"
	"time"

	"github.com/semantic-pir/sempir/internal/bucket"
)

// A tableFS is one folder of buckets. A bucket's bytes are put together when it is
// opened, so the table is never in memory twice.
type tableFS struct {
	records   *arena
	addresses []address // of the records, grouped by bucket
	starts    []int     // bucket i has addresses[starts[i]:starts[i+1]]
	lengths   []int32   // of the buckets, in bytes
}

func (t *tableFS) Open(name string) (fs.File, error) {
	if name == "." {
		return &openFolder{table: t}, nil
	}
	i, found := bucket.ParseName(name, len(t.lengths))
	if !found {
		return nil, &fs.PathError{Op: "open", Path: name, Err: fs.ErrNotExist}
	}
	return &openBucket{bytes.NewReader(t.content(i)), t.info(i)}, nil
}

func (t *tableFS) info(i int) fileInfo {
	return fileInfo{bucket.Name(i, len(t.lengths)), int64(t.lengths[i]), 0o444}
}

// content returns bucket i, with its records sorted by key and then by value.
func (t *tableFS) content(i int) []byte {
	// The first eight bytes of the keys settle most comparisons without parsing a record.
	type sortable struct {
		prefix uint64
		at     address
	}
	records := make([]sortable, 0, t.starts[i+1]-t.starts[i])
	for _, at := range t.addresses[t.starts[i]:t.starts[i+1]] {
		var prefix [8]byte
		key, _, _ := t.records.record(at)
		copy(prefix[:], key)
		records = append(records, sortable{binary.BigEndian.Uint64(prefix[:]), at})
	}
	slices.SortFunc(records, func(a, b sortable) int {
		if a.prefix != b.prefix {
			return cmp.Compare(a.prefix, b.prefix)
		}
		keyA, valueA, _ := t.records.record(a.at)
		keyB, valueB, _ := t.records.record(b.at)
		if order := bytes.Compare(keyA, keyB); order != 0 {
			return order
		}
		return bytes.Compare(valueA, valueB)
	})
	content := make([]byte, 0, t.lengths[i])
	for _, r := range records {
		_, _, whole := t.records.record(r.at)
		content = append(content, whole...)
	}
	return content
}

type openBucket struct {
	*bytes.Reader
	info fileInfo
}

func (b *openBucket) Stat() (fs.FileInfo, error) { return b.info, nil }
func (b *openBucket) Close() error               { return nil }

type openFolder struct {
	table  *tableFS
	listed int
}

func (f *openFolder) Stat() (fs.FileInfo, error) { return fileInfo{".", 0, fs.ModeDir | 0o555}, nil }
func (f *openFolder) Close() error               { return nil }

func (f *openFolder) Read([]byte) (int, error) {
	return 0, &fs.PathError{Op: "read", Path: ".", Err: errors.New("is a directory")}
}

func (f *openFolder) ReadDir(most int) ([]fs.DirEntry, error) {
	count := len(f.table.lengths) - f.listed
	if most > 0 {
		if count = min(count, most); count == 0 {
			return nil, io.EOF
		}
	}
	entries := make([]fs.DirEntry, count)
	for i := range entries {
		entries[i] = fs.FileInfoToDirEntry(f.table.info(f.listed + i))
	}
	f.listed += count
	return entries, nil
}

type fileInfo struct {
	name string
	size int64
	mode fs.FileMode
}

func (i fileInfo) Name() string       { return i.name }
func (i fileInfo) Size() int64        { return i.size }
func (i fileInfo) Mode() fs.FileMode  { return i.mode }
func (i fileInfo) ModTime() time.Time { return time.Time{} }
func (i fileInfo) IsDir() bool        { return i.mode.IsDir() }
func (i fileInfo) Sys() any           { return nil }
