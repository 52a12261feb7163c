package sempir_test

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/semantic-pir/sempir"
	"github.com/semantic-pir/sempir/internal/draw"
	"github.com/semantic-pir/sempir/internal/subsets"
)

// A flaw stands between a scheme and its random choices.
type flaw func(draw.Source) draw.Source

type sourceFunc func(n int) int

func (f sourceFunc) Below(n int) int { return f(n) }

func noFlaw(s draw.Source) draw.Source { return s }

func noPermutation(draw.Source) draw.Source { return sourceFunc(func(int) int { return 0 }) }

// moduloBias reduces two random bits modulo n.
func moduloBias(s draw.Source) draw.Source {
	return sourceFunc(func(n int) int { return s.Below(4) % n })
}

// hidesFrom reports whether every set of so many servers gets every list of
// queries with the same probability, whichever of the messages is wanted.
func (w *world) hidesFrom(colluding int, messages ...int) bool {
	return w.hidesDespite(noFlaw, colluding, messages...)
}

func (w *world) hidesDespite(f flaw, colluding int, messages ...int) bool {
	var first map[string]int64
	var firstTotal int64
	for _, want := range messages {
		counts := map[string]int64{}
		total := everyDraw(func(source draw.Source) {
			queries, _ := w.queries(want, f(source))
			for set := range subsets.OfSize(w.n, colluding) {
				var view []byte
				for _, server := range set {
					view = append(append(view, byte(server)), queries[server]...)
				}
				counts[string(view)]++
			}
		})
		if first == nil {
			first, firstTotal = counts, total
		} else if !maps.EqualFunc(first, counts, func(a, b int64) bool { return a*total == b*firstTotal }) {
			return false
		}
	}
	return true
}

// enumerableWorld has few enough random choices to try them all.
func (m maker) enumerableWorld(t *rapid.T) *world {
	n := rapid.IntRange(2, len(m.enumerable)+1).Draw(t, "n")
	k := rapid.IntRange(1, m.enumerable[n-2]).Draw(t, "k")
	if m.permutes {
		k = m.enumerable[n-2] // one message has nothing to hide, and Scheme 1 fits no third
	}
	return m.world(n, rapid.SliceOfN(rapid.Int64Range(0, 40), k, k).Draw(t, "lengths")...)
}

func TestTheoremBytesOnTheWireArePrivate(t *testing.T) {
	checkEach(t, schemes, func(t *rapid.T, m maker) {
		w := m.enumerableWorld(t)
		for _, class := range w.classes() {
			require.True(t, w.hidesFrom(m.colluding(w.n), class...))
		}
	})
}

func TestBrokenSchemesFailOnTheWire(t *testing.T) {
	require.False(t, scheme1.world(2, 8, 4).hidesDespite(noPermutation, 1, 0, 1))
	require.False(t, scheme2.world(3, 8, 4).hidesDespite(moduloBias, 1, 0, 1))
	require.False(t, striped.world(3, 8, 4).hidesDespite(moduloBias, 1, 0, 1))
	require.False(t, threshold(1).world(3, 8, 4).hidesDespite(noPermutation, 1, 0, 1))
}

func TestTheoremScheme1HasOneShapeAndRepeatsNoSymbol(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		n, lengths := scheme1.dividingInstance(t, 4, 4)
		w := scheme1.world(n, lengths...)
		source := newSource(rapid.Uint64().Draw(t, "seed"))
		shapes := map[string]bool{}
		for want := range lengths {
			queries, _ := w.queries(want, source)
			for _, q := range queries {
				sums := must(w.Sums(q))
				seen := map[sempir.Term]bool{}
				for _, sum := range sums {
					for i, term := range sum.Terms {
						require.False(t, seen[term])
						seen[term] = true
						sum.Terms[i].Offset = 0
					}
				}
				shapes[fmt.Sprint(len(q), q[:sempir.HeaderSize], sums)] = true
			}
		}
		require.Len(t, shapes, 1)
	})
}

// largestDeviation samples queries and counts two kinds of event at each server:
// a term has a given offset, and two terms have the same one. It returns the
// largest difference from message 0 in any count, in standard deviations.
func (w *world) largestDeviation(f flaw) (largest float64) {
	type event struct {
		server, term, sameAs int
		offset               int64
	}
	counts := make([]map[event]float64, len(w.lengths))
	for want := range counts {
		counts[want] = map[event]float64{}
		for range 1500 {
			queries, _ := w.queries(want, f(w.source))
			for server, q := range queries {
				var offsets []int64
				for _, sum := range must(w.Sums(q)) {
					for _, term := range sum.Terms {
						counts[want][event{server, len(offsets), -1, term.Offset}]++
						if earlier := slices.Index(offsets, term.Offset); earlier >= 0 {
							counts[want][event{server, len(offsets), earlier, -1}]++
						}
						offsets = append(offsets, term.Offset)
					}
				}
			}
		}
		for _, seen := range []map[event]float64{counts[0], counts[want]} {
			for e := range seen {
				a, b := counts[0][e], counts[want][e]
				largest = max(largest, math.Abs(a-b)/math.Sqrt(a+b))
			}
		}
	}
	return largest
}

func TestTheoremScheme1LooksTheSameStatistically(t *testing.T) {
	for _, w := range []*world{scheme1.world(2, 8, 24, 16), scheme1.world(3, 27, 9)} {
		require.Less(t, w.largestDeviation(noFlaw), 5.0)
		require.Greater(t, w.largestDeviation(noPermutation), 5.0)
		require.Greater(t, w.largestDeviation(moduloBias), 5.0)
	}
}

// The onlooker sees only sizes, and says "the longest file" when some answers
// are as long as its block and others are not.
func TestOnlookerWhoSeesAllAnswerSizes(t *testing.T) {
	each(t, schemes, func(t *testing.T, m maker) {
		w := m.world(3, 100, 9000, 40, 700)
		const longest, block = 1, 4500
		sizesSeen := map[string]bool{}
		for want := range w.lengths {
			for range 50 {
				var sizes []int
				for _, answer := range w.exchange(want).answers {
					sizes = append(sizes, len(answer))
				}
				sizesSeen[fmt.Sprint(sizes)] = true
				if m.sizesVary {
					require.Equal(t, want == longest, slices.Max(sizes) == block && slices.Min(sizes) < block)
				}
			}
		}
		require.Equal(t, m.sizesVary, len(sizesSeen) > len(w.classes()))
	})
}
