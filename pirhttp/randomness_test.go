package pirhttp_test

import (
	"crypto/subtle"
	"math/bits"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/semantic-pir/sempir/internal/subsets"
	"github.com/semantic-pir/sempir/pirhttp"
)

// In each of these cases, every bit of a query's body is a fair coin, and so is its XOR
// with another server's if two may collude. The bounds fail a sound client less than
// once in a million runs.
func TestTheBytesThatAreSentAreRandom(t *testing.T) {
	const fetches, longestHeader = 96, 52
	names, lengths := numbered(2048, func(i int) int { return 1 + i%2*40 + i%7 })
	s := newShelf(t, 1, lengths)
	for name, c := range map[string]struct {
		servers int
		opts    pirhttp.ClientOptions
	}{
		"plain":               {2, pirhttp.ClientOptions{}},
		"classes":             {2, pirhttp.ClientOptions{Classes: 2}},
		"bundle":              {2, pirhttp.ClientOptions{Bundle: true}},
		"collusion":           {3, pirhttp.ClientOptions{Collusion: 2}},
		"collusion, classes":  {3, pirhttp.ClientOptions{Collusion: 2, Classes: 2}},
		"collusion, a bundle": {3, pirhttp.ClientOptions{Collusion: 2, Bundle: true}},
	} {
		t.Run(name, func(t *testing.T) {
			servers := newSimulatedServers(s, c.servers, &c.opts)
			client := connect(t, servers, &c.opts)
			var recorders []func() [][]byte
			for _, s := range servers {
				recorders = append(recorders, s.recordQueries())
			}
			for range fetches {
				requireFetches(t, client, s, names[1001])
			}
			var views [][][]byte
			for _, queries := range recorders {
				views = append(views, queries())
			}
			for pair := range subsets.OfSize(c.servers, 2) {
				if c.opts.Collusion == 2 {
					views = append(views, xorEach(views[pair[0]], views[pair[1]]))
				}
			}
			for _, queries := range views {
				require.Len(t, queries, fetches)
				requireFairBits(t, queries, longestHeader)
			}
			// Within one FetchAll, too, no query may be made from another.
			requireFetchesAll(t, client, s, slices.Repeat(names[1001:1002], 2)...)
			if queries := recorders[0](); !c.opts.Bundle {
				differing := 0
				for _, b := range xorEach(queries[:1], queries[1:])[0] {
					differing += bits.OnesCount8(b)
				}
				require.Greater(t, differing, 400, "of at least 1,024")
			}
		})
	}
}

func xorEach(a, b [][]byte) (sums [][]byte) {
	for i := range a {
		sums = append(sums, make([]byte, len(a[i])))
		subtle.XORBytes(sums[i], a[i], b[i])
	}
	return sums
}

// requireFairBits leaves out the last byte, which may end in padding.
func requireFairBits(t *testing.T, queries [][]byte, header int) {
	for bit := 8 * header; bit < 8*(len(queries[0])-1); bit++ {
		ones := 0
		for _, q := range queries {
			ones += int(q[bit/8] >> (bit % 8) & 1)
		}
		if ones < len(queries)/8 || ones > len(queries)*7/8 {
			t.Fatalf("bit %d is set in %d of %d queries", bit, ones, len(queries))
		}
	}
}
