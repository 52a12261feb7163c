package sempir

import (
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"slices"
)

// A Query is what a client sends to one server, as bytes ready to send. No
// server may see two queries of one retrieval: together they show which message
// is wanted.
type Query []byte

const (
	formatVersion = 1
	headerSize    = 3 + sha256.Size
)

// A kind is a scheme's number in the query format.
type kind byte

const (
	kindScheme1 kind = 1 + iota
	kindScheme2
	kindStriped
)

func (k kind) String() string {
	if k == kindStriped {
		return "Striped"
	}
	return fmt.Sprintf("Scheme%d", k)
}

// A fingerprint identifies a list of message lengths.
type fingerprint [sha256.Size]byte

func fingerprintOf(lengths []int64) fingerprint {
	hash := sha256.New()
	var buffer []byte
	for chunk := range slices.Chunk(lengths, 512) {
		buffer = buffer[:0]
		for _, length := range chunk {
			buffer = binary.BigEndian.AppendUint64(buffer, uint64(length))
		}
		hash.Write(buffer)
	}
	return fingerprint(hash.Sum(nil))
}

// A header starts every query. It is the same in all queries of one scheme, so
// it says nothing about the client or the wanted message.
type header struct {
	kind        kind
	servers     int
	fingerprint fingerprint
}

func (h header) String() string { return fmt.Sprintf("%v on %d servers", h.kind, h.servers) }

// newQuery returns a query whose body is zero.
func (h header) newQuery(bodySize int) Query {
	q := make(Query, headerSize+bodySize)
	q[0], q[1], q[2] = formatVersion, byte(h.kind), byte(h.servers)
	copy(q[3:], h.fingerprint[:])
	return q
}

func (q Query) body() []byte { return q[headerSize:] }

// header parses the header of a query that must be for the given lengths.
func (q Query) header(lengths fingerprint) (header, error) {
	if len(q) < headerSize {
		return header{}, errorf(ErrMalformedQuery, "%d bytes, and the header alone takes %d", len(q), headerSize)
	}
	h := header{kind(q[1]), int(q[2]), fingerprint(q[3:])}
	switch {
	case q[0] != formatVersion:
		return header{}, errorf(ErrMalformedQuery, "format version %d, and only %d is known", q[0], formatVersion)
	case h.kind < kindScheme1 || h.kind > kindStriped:
		return header{}, errorf(ErrMalformedQuery, "unknown scheme number %d", q[1])
	case h.servers < 2:
		return header{}, errorf(ErrMalformedQuery, "made for %d servers, and there must be at least 2", h.servers)
	case h.fingerprint != lengths:
		return header{}, errorf(ErrWrongDatabase, "the query is for message lengths with fingerprint %x, not %x",
			string(h.fingerprint[:8]), string(lengths[:8]))
	}
	return h, nil
}
