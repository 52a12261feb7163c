package sempir_test

import (
	"fmt"
	"math"
	"math/bits"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/semantic-pir/sempir"
	"github.com/semantic-pir/sempir/internal/subsets"
)

// The exhaustive tests of privacy supply the random choices themselves, and only
// to a few messages. These tests call Query as users do, for many messages. Each
// fails by chance less than once in 10^8 runs.

// longQueries returns a function that draws, from real randomness, the bodies of
// queries for about so many messages of one size class.
func (m maker) longQueries(n, messages int) func(want int) [][]byte {
	if m.permutes {
		messages = int(math.Log(float64(messages)) / math.Log(float64(n)))
	}
	s := must(m.new(n, slices.Repeat([]int64{500}, messages)))
	return func(want int) (bodies [][]byte) {
		queries, _, err := s.Query(want)
		for _, q := range must(queries, err) {
			bodies = append(bodies, sempir.Body(q))
		}
		return bodies
	}
}

func TestNoRunOfBytesInQueriesRepeats(t *testing.T) {
	each(t, schemes, func(t *testing.T, m maker) {
		for n, messages := range map[int]int{2: 40_000, 3: 5000, 8: 5000} {
			if m.permutes {
				messages = 2000
			}
			query := m.longQueries(n, messages)
			draws := [][][]byte{query(0), query(0), query(1)}
			for _, server := range []int{0, n - 1} {
				seen := map[[16]byte]bool{}
				for _, bodies := range draws {
					for rest := bodies[server]; len(rest) >= 16; rest = rest[1:] {
						if seen[[16]byte(rest)] {
							t.Fatalf("server %d of %d gets %x twice", server, n, rest[:16])
						}
						seen[[16]byte(rest)] = true
					}
				}
				require.NotEmpty(t, seen)
			}
		}
	})
}

func TestEveryBitOfAQueryVaries(t *testing.T) {
	each(t, schemes, func(t *testing.T, m maker) {
		for _, n := range []int{2, 4} {
			query := m.longQueries(n, 1024)
			first := slices.Concat(query(0)...)
			varied := make([]byte, len(first))
			for range 48 {
				for i, b := range slices.Concat(query(0)...) {
					varied[i] |= b ^ first[i]
				}
			}
			// The last byte may have unused bits.
			for server, body := range slices.Collect(slices.Chunk(varied, len(varied)/n)) {
				require.EqualValues(t, 0xff, slices.Min(body[:len(body)-1]), "server %d of %d", server, n)
			}
		}
	})
}

// Pearson's χ² compares how often each list of digits reaches a coalition.
func TestCoalitionsSeeUniformDigits(t *testing.T) {
	each(t, schemesWhere(func(m maker) bool { return !m.permutes }), func(t *testing.T, m maker) {
		for _, n := range []int{2, 3, 4, 5} {
			const messages = 20_000
			bodies := m.longQueries(n, messages)(messages / 2)
			radix, digits := m.digits(n)
			width, count := bits.Len(uint(radix-1)), messages*digits
			for coalition := range subsets.OfSize(n, m.colluding(n)) {
				views := make([]float64, pow(radix, len(coalition)))
				for i := range count {
					view := 0
					for _, server := range coalition {
						view = view*radix + digitAt(bodies[server], width, i)
					}
					views[view]++
				}
				var chiSquared float64
				expected := float64(count) / float64(len(views))
				for _, seen := range views {
					chiSquared += (seen - expected) * (seen - expected) / expected
				}
				// Laurent and Massart's bound, which chance exceeds with probability e^−25.
				freedom := float64(len(views) - 1)
				require.Less(t, chiSquared, freedom+10*math.Sqrt(freedom)+50, fmt.Sprint("servers ", coalition, " of ", n))
			}
		}
	})
}

func digitAt(body []byte, width, i int) (digit int) {
	for j := range width {
		bit := i*width + j
		digit |= int(body[bit/8]>>(bit%8)&1) << j
	}
	return digit
}
