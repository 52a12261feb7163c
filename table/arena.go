package table

import (
	"encoding/binary"
	"iter"

	"github.com/semantic-pir/sempir/internal/bucket"
)

// An arena holds records in the order of their arrival, each after its key's hash.
// It grows by chunks, so that nothing is copied twice, and the garbage collector
// has no pointer to follow for a record.
type arena struct {
	chunks [][]byte
	bytes  int64 // of the records, as they lie in buckets
}

// An address is where a record starts in an arena.
type address struct{ chunk, offset uint32 }

const (
	hashLength = 4
	minChunk   = 256
	maxChunk   = 1 << 20
)

// add takes a record of at most [bucket.MaxLength] bytes.
func (a *arena) add(key, value string) {
	length := bucket.RecordLength(key, value)
	last := len(a.chunks) - 1
	if need := hashLength + length; last < 0 || need > int64(cap(a.chunks[last])-len(a.chunks[last])) {
		a.chunks = append(a.chunks, make([]byte, 0, max(need, minChunk, min(a.bytes/8, maxChunk))))
		last++
	}
	chunk := a.chunks[last]
	hashAt := len(chunk)
	chunk = bucket.Append(chunk[:hashAt+hashLength], key, value)
	stored, _, _, _ := bucket.Cut(chunk[hashAt+hashLength:]) // saves converting the key
	binary.LittleEndian.PutUint32(chunk[hashAt:], uint32(bucket.HashOf(stored)))
	a.chunks[last], a.bytes = chunk, a.bytes+length
}

// record returns the parts of a record, and the whole as it lies in a bucket.
func (a *arena) record(at address) (key, value, whole []byte) {
	whole = a.chunks[at.chunk][at.offset:]
	key, value, rest, _ := bucket.Cut(whole)
	return key, value, whole[:len(whole)-len(rest)]
}

// An entry is what it takes to place a record in a bucket.
type entry struct {
	address address
	hash    bucket.Hash
	length  int
}

func (a *arena) entries() iter.Seq[entry] {
	return func(yield func(entry) bool) {
		for i, chunk := range a.chunks {
			for offset := 0; offset < len(chunk); {
				at := address{uint32(i), uint32(offset + hashLength)}
				_, _, whole := a.record(at)
				if !yield(entry{at, bucket.Hash(binary.LittleEndian.Uint32(chunk[offset:])), len(whole)}) {
					return
				}
				offset += hashLength + len(whole)
			}
		}
	}
}
