package serve

import (
	"math/bits"
	"slices"
	"sort"

	"github.com/semantic-pir/sempir"
	"github.com/semantic-pir/sempir/internal/slots"
)

// A queueKey names the queue of the parts that can share a pass: those that read the
// same files, cut up in the same way. It holds the files and not the bounds of their
// class, which a client can spell in many ways.
type queueKey struct {
	database   *sempir.Database
	first, end int // the files, as a range of the catalogue's sortedLengths
	shape      shape
	tier       int // follows from the rest
}

// A shape is what a query's header says about how the files are cut up.
// docs/protocol.md gives the places of these bytes.
type shape struct {
	scheme, servers, colluding byte
	logWidth                   byte // of a bundle, and otherwise 0
}

// shapeOf takes a query that a database has accepted.
func shapeOf(q sempir.Query) shape {
	s := shape{scheme: q[1], servers: q[2], colluding: 1}
	if q[0] >= 2 {
		s.colluding = q[35]
	}
	if q[0] == 3 {
		s.logWidth = q[36]
	}
	return s
}

// queueFor returns the queue of a query, given also in its prepared form.
func (c *servedCatalog) queueFor(q sempir.Query, prepared *sempir.Prepared) queueKey {
	least, most := prepared.Class()
	key := queueKey{database: c.catalog.Database(), first: c.lengths.countUpTo(least - 1), end: c.lengths.countUpTo(most), shape: shapeOf(q)}
	// The tier goes by the first part of the answer, since no later one reads more.
	cost := costPerQueryByte * int64(len(q))
	if key.shape.logWidth > 0 {
		// A bundle reads every layer of the catalogue, evenly over its parts.
		cost = (cost + slots.Layers*c.lengths.sums[key.end]) / ((prepared.Size() + partSize - 1) / partSize)
	} else {
		// A part takes up to partSize bytes from each of a file's N−T blocks.
		cost += c.lengths.sumCapped(key.first, key.end, partSize*int64(key.shape.servers-key.shape.colluding))
	}
	key.tier = tierOf(cost)
	return key
}

// costPerQueryByte counts the work on short files, which goes into finding them and
// not into reading them. A byte of a query can pick eight, of a cache line each.
const costPerQueryByte = 8 * 64

// tierOf groups passes by their cost, in bytes read. Tier 0 is below 4 MiB, and each
// further one reaches four times as far.
func tierOf(cost int64) int { return (bits.Len64(uint64(cost)>>22) + 1) / 2 }

// sortedLengths are the lengths of a catalogue's files, shortest first.
type sortedLengths struct {
	sums []int64 // sums[i] is the total of the first i
}

func sortLengths(lengths []int64) sortedLengths {
	sums := append(make([]int64, 1, 1+len(lengths)), lengths...)
	slices.Sort(sums)
	for i := range lengths {
		sums[i+1] += sums[i]
	}
	return sortedLengths{sums}
}

// countUpTo returns the number of files that have at most some length.
func (l sortedLengths) countUpTo(length int64) int {
	return sort.Search(len(l.sums)-1, func(i int) bool { return l.sums[i+1]-l.sums[i] > length })
}

// sumCapped adds up the lengths from first to before end, counting at most limit of each.
func (l sortedLengths) sumCapped(first, end int, limit int64) int64 {
	firstLong := min(max(l.countUpTo(limit), first), end)
	return l.sums[firstLong] - l.sums[first] + int64(end-firstLong)*limit
}
