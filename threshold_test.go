package sempir_test

import (
	"fmt"
	"math/big"
	"math/bits"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/semantic-pir/sempir"
	"github.com/semantic-pir/sempir/internal/draw"
	"github.com/semantic-pir/sempir/internal/field"
	"github.com/semantic-pir/sempir/internal/subsets"
)

func anyThresholdWorld(t *rapid.T) (w *world, colluding int) {
	n := rapid.IntRange(2, 16).Draw(t, "n")
	colluding = rapid.IntRange(1, n-1).Draw(t, "t")
	w = threshold(colluding).world(n, rapid.SliceOfN(anyLength, 1, 40).Draw(t, "lengths")...)
	w.source = newSource(rapid.Uint64().Draw(t, "seed"))
	return w, colluding
}

func TestThresholdReturnsTheMessageAtItsPrice(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		w, colluding := anyThresholdWorld(t)
		want := rapid.IntRange(0, len(w.lengths)-1).Draw(t, "want")
		e := w.exchange(want)
		require.Equal(t, w.messages[want], must(w.Decode(e.secret, e.answers)))
		require.Equal(t, w.answerFromSums(e.queries[w.n-1]), e.answers[w.n-1])
		require.Equal(t, e.answers, must(w.db.AnswerBatch(t.Context(), e.queries)))
		require.Equal(t, w.Upload(), int64(w.n*len(e.queries[0])))

		n := int64(w.n)
		requireRat(t, w.Download(), rat(n*int64(len(e.answers[0])), 1))
		most := new(big.Rat).Add(rat(slices.Max(w.lengths)*n, n-int64(colluding)), rat(4*n, 1))
		require.LessOrEqual(t, w.Download().Cmp(most), 0)
		require.GreaterOrEqual(t, w.Download().Cmp(must(sempir.MinDownloadColluding(w.n, colluding, w.lengths))), 0)
	})
}

// An exported secret holds the choices in the order in which they were made, so
// that order is part of its format: T elements for one block after another.
func TestLongQueriesOfThresholdFollowTheirChoices(t *testing.T) {
	const messages, want = 4200, 4199
	for _, c := range [][2]int{{3, 1}, {5, 3}, {9, 7}, {16, 14}} {
		n, colluding := c[0], c[1]
		w := threshold(colluding).world(n, slices.Repeat([]int64{1}, messages)...)
		queries, _ := w.queries(want, newSource(1))
		f, source, blocks := field.Field(bits.Len(uint(n-1))), newSource(1), n-colluding
		for block := range messages * blocks {
			coefficients := make([]int, n)
			for j := range colluding {
				coefficients[j] = source.Below(f.Size())
			}
			if block/blocks == want {
				coefficients[colluding+block%blocks] = 1
			}
			for server, q := range queries {
				value := 0
				for _, coefficient := range slices.Backward(coefficients) {
					value = f.Mul(value, server) ^ coefficient
				}
				if got := digitAt(sempir.Body(q), int(f), block); got != value {
					t.Fatalf("N = %d: server %d has %d for block %d, and not %d", n, server, got, block, value)
				}
			}
		}

		// Real randomness is drawn in bulk, and must be recorded in that same order.
		queries, secret, err := w.Query(want)
		require.NoError(t, err)
		again, _ := w.queries(want, draw.Replay(sempir.Choices(secret)))
		require.Equal(t, queries, again)
	}
}

func TestTheoremTheBoundForColludingServers(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		n := rapid.IntRange(1, 20).Draw(t, "n")
		colluding, k := rapid.IntRange(1, n).Draw(t, "t"), rapid.IntRange(1, 200).Draw(t, "k")
		lengths := rapid.SliceOfN(rapid.Int64Min(0), k, k).Draw(t, "lengths")
		want := new(big.Rat)
		for _, length := range slices.Sorted(slices.Values(lengths)) {
			want.Add(want.Mul(want, rat(int64(colluding), int64(n))), rat(length, 1))
		}
		requireRat(t, want, must(sempir.MinDownloadColluding(n, colluding, lengths)))
	})
}

func TestTheoremThresholdIsPrivateAgainstTAndNoMore(t *testing.T) {
	cases := [][2]int{{2, 1}, {3, 1}, {3, 2}, {4, 1}, {4, 3}, {5, 4}, {6, 5}, {4, 2}}
	if testing.Short() {
		cases = cases[:3]
	}
	for _, c := range cases {
		n, colluding := c[0], c[1]
		t.Run(fmt.Sprint(colluding, " of ", n), func(t *testing.T) {
			t.Parallel()
			w := threshold(colluding).world(n, 12, 6)
			require.True(t, w.hidesFrom(colluding, 0, 1))
			require.False(t, w.hidesFrom(colluding+1, 0, 1))
			if n == 4 && colluding == 2 {
				return // its 131,072 outcomes take the audit too long
			}
			outcomes := must(sempir.Outcomes(w.scheme))
			report := must(sempir.AuditColluding(n, colluding, w.lengths, outcomes, nil))
			require.Nil(t, report.Failure)
			require.Nil(t, report.Leak)
			require.NotContains(t, report.String(), "VIOLATED")
			requireRat(t, must(sempir.MinDownloadColluding(n, colluding, w.lengths)), report.Bound)

			// The steps' slack, weighted by powers of T/N, is all that lies above the bound.
			accounted, weight := new(big.Rat).Set(report.Bound), rat(1, 1)
			for k, step := range report.Steps {
				slack := new(big.Rat).Sub(step.Left, step.Right)
				if accounted.Add(accounted, slack.Mul(slack, weight)); k > 0 {
					weight.Mul(weight, rat(int64(colluding), int64(n)))
				}
			}
			requireRat(t, w.Download(), accounted)

			require.Len(t, must(sempir.AuditColluding(n, colluding+1, w.lengths, outcomes, nil)).Leak.Others, colluding)
		})
	}
}

func TestTheoremStripedFailsWhenTwoCollude(t *testing.T) {
	w := striped.world(3, 36, 18)
	require.False(t, w.hidesFrom(2, 0, 1))
	report := must(sempir.AuditColluding(3, 2, w.lengths, must(sempir.Outcomes(w.scheme)), nil))
	require.Regexp(t, `private: NO, server 0 is asked for .* and server 1 for `, report.String())
	require.Contains(t, report.String(), "R2·2/N")
	require.Contains(t, report.String(), "VIOLATED")
}

// Each set of up to T servers damages one offset of its sums. Some such damage
// cancels out, so both endings must turn up.
func TestDamageByTServersEndsAlikeForEveryMessage(t *testing.T) {
	source, endings := newSource(1), map[bool]int{}
	for n := 2; n <= 9; n++ {
		for colluding := 1; colluding < n; colluding++ {
			w := threshold(colluding).world(n, 50, 0, 1, 23)
			var exchanges []exchange
			for want := range w.lengths {
				exchanges = append(exchanges, w.exchange(want))
			}
			sums := must(w.Sums(exchanges[0].queries[0]))
			for size := 1; size <= colluding; size++ {
				for liars := range subsets.OfSize(n, size) {
					offset, flips := source.IntN(int(sums[0].Length)), make([]int, n)
					for _, liar := range liars {
						flips[liar] = 1 + source.IntN(1<<len(sums)-1)
					}
					toggle := func(e exchange) {
						for server, answer := range e.answers {
							for i := range sums {
								answer[i*int(sums[0].Length)+offset] ^= byte(flips[server] >> i & 1)
							}
						}
					}
					right := map[bool]bool{}
					for want, e := range exchanges {
						toggle(e)
						got, err := w.Decode(e.secret, e.answers)
						right[err == nil && slices.Equal(got, w.messages[want])] = true
						toggle(e)
					}
					require.Len(t, right, 1, "N = %d, T = %d, liars %v", n, colluding, liars)
					require.False(t, size == 1 && right[true], "one server's damage always shows")
					endings[right[true]]++
				}
			}
		}
	}
	require.Len(t, endings, 2)
}

func TestBadThresholds(t *testing.T) {
	two := []int{8, 4}
	for cause, err := range map[string]error{
		"0 colluding":    failure(sempir.NewThreshold(3, 0, two)),
		"from 1 to 2":    failure(sempir.NewThreshold(3, 3, two)),
		"1 servers":      failure(sempir.NewThreshold(1, 1, two)),
		"4 colluding":    failure(sempir.MinDownloadColluding(3, 4, two)),
		"-1 colluding":   failure(sempir.AuditColluding(3, -1, two, nil, nil)),
		"negative lengt": failure(sempir.NewThreshold(3, 2, []int{-1})),
	} {
		requireRefused(t, err, sempir.ErrInvalid, cause)
	}
	requireRefused(t, failure(sempir.NewThreshold(17, 2, two)), sempir.ErrLimit, "Threshold is 16")
	idle := [][]sempir.Outcome{{{Probability: rat(1, 1), Sums: make([][]sempir.Sum, 100)}}}
	requireRefused(t, failure(sempir.AuditColluding(100, 50, []int{0}, idle, nil)), sempir.ErrLimit, "2^24 views")
}
