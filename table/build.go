package table

import (
	"cmp"
	"fmt"
	"io/fs"
	"iter"

	"github.com/semantic-pir/sempir"
	"github.com/semantic-pir/sempir/internal/bucket"
	"github.com/semantic-pir/sempir/internal/folder"
)

// Options adjust [Build]. The zero value holds the defaults.
type Options struct {
	// Buckets is the number of files, up to 2^24. Zero means the power of two that
	// is nearest to the square root of the table's bytes. More buckets make a longer
	// manifest and query, and a shorter answer. Clients refuse the manifest of more
	// than about 250,000, unless they raise their MaxManifestSize.
	Buckets int
}

// Build returns the files of a table, for catalog.Load or catalog.WritePack.
// Keys and values are any bytes. A key may repeat, even with the same value. A nil
// opts means the defaults.
//
// The same records in any order give the same files, so operators who build apart
// agree. Adding, removing or revaluing a record changes one file, unless it changes
// the number of buckets.
//
// The longest bucket sets the price of every lookup, and all values of a key share
// one. A bucket of more than 1 GiB is refused with [sempir.ErrLimit].
//
// Build ranges over records once, and keeps their bytes and about 14 more for each.
// The result is immutable and safe for concurrent use.
func Build(records iter.Seq2[string, string], opts *Options) (fs.FS, error) {
	count := cmp.Or(opts, &Options{}).Buckets
	switch {
	case records == nil:
		return nil, fmt.Errorf("%w: the sequence of records is nil", sempir.ErrInvalid)
	case count < 0:
		return nil, fmt.Errorf("%w: the number of buckets is %d", sempir.ErrInvalid, count)
	case count > folder.MaxFiles:
		return nil, fmt.Errorf("%w: %d buckets are more than 2^24", sempir.ErrLimit, count)
	}
	all := new(arena)
	for key, value := range records {
		if length := bucket.RecordLength(key, value); length > bucket.MaxLength {
			return nil, fmt.Errorf("%w: the record of %.60q has %d bytes, and a bucket holds 1 GiB", sempir.ErrLimit, key, length)
		}
		all.add(key, value)
	}
	return distribute(all, cmp.Or(count, defaultBuckets(all.bytes)))
}

// defaultBuckets returns the power of two that is nearest to the square root of
// bytes. It uses only integers, so that all machines agree.
func defaultBuckets(bytes int64) int {
	count := int64(1)
	// The root is as near to 2·count as to count when it is 3/2·count.
	for count < folder.MaxFiles && 4*bytes >= 9*count*count {
		count *= 2
	}
	return int(count)
}

// distribute groups the records by bucket, with a counting sort of their addresses.
func distribute(all *arena, count int) (fs.FS, error) {
	t := &tableFS{records: all, lengths: make([]int32, count), starts: make([]int, count+1)}
	for r := range all.entries() {
		i := r.hash.Index(count)
		if r.length > bucket.MaxLength-int(t.lengths[i]) {
			key, _, _ := all.record(r.address)
			return nil, fmt.Errorf("%w: the bucket of %.60q would hold more than 1 GiB", sempir.ErrLimit, key)
		}
		t.lengths[i] += int32(r.length)
		t.starts[i]++
	}
	for i := range count {
		t.starts[i+1] += t.starts[i]
	}
	// Each start is now its bucket's end, and moves back as the bucket fills.
	t.addresses = make([]address, t.starts[count])
	for r := range all.entries() {
		i := r.hash.Index(count)
		t.starts[i]--
		t.addresses[t.starts[i]] = r.address
	}
	return t, nil
}
