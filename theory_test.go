package sempir_test

import (
	"cmp"
	"math/big"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/semantic-pir/sempir"
)

// eachOrdering calls f with all permutations of order[from:].
func eachOrdering(order []int, from int, f func([]int)) {
	if from == len(order) {
		f(order)
	}
	for i := from; i < len(order); i++ {
		order[from], order[i] = order[i], order[from]
		eachOrdering(order, from+1, f)
		order[from], order[i] = order[i], order[from]
	}
}

func plainMean(lengths []int64, weights []float64) *big.Rat {
	sum, total := new(big.Rat), new(big.Rat)
	for i, weight := range weights {
		p := new(big.Rat).SetFloat64(weight)
		total.Add(total, p)
		sum.Add(sum, p.Mul(p, rat(lengths[i], 1)))
	}
	return sum.Quo(sum, total)
}

// plainConverse is the paper's bound for one ordering, with no library code.
func plainConverse(n int, lengths []int64, weights []float64, order []int) *big.Rat {
	download := new(big.Rat)
	for k, message := range order {
		download.Add(download, rat(lengths[message], pow(n, k)))
	}
	return download.Quo(plainMean(lengths, weights), download)
}

func TestTheoremMeasuredRateEqualsTheConverse(t *testing.T) {
	checkEach(t, optimalSchemes, func(t *rapid.T, m maker) {
		n, lengths := m.dividingInstance(t, 4, 4)
		weights := drawWeights(t, len(lengths))
		var bounds []*big.Rat
		eachOrdering(indices(len(lengths)), 0, func(order []int) {
			bound := plainConverse(n, lengths, weights, order)
			requireRat(t, bound, must(sempir.ConverseBound(n, lengths, weights, order)))
			bounds = append(bounds, bound)
		})
		tightest := slices.MinFunc(bounds, (*big.Rat).Cmp)

		w := m.world(n, lengths...)
		requireRat(t, tightest, w.measuredRate(t, weights))
		requireRat(t, tightest, must(sempir.Capacity(n, lengths, weights)))
		requireRat(t, must(sempir.MinDownload(n, lengths)), w.measuredDownload(t, 0))
	})
}

func drawInstance(t *rapid.T) (n int, lengths []int64, weights []float64) {
	lengths = rapid.SliceOfN(rapid.Int64Range(0, 1<<40), 1, 8).Draw(t, "lengths")
	lengths[0]++
	return rapid.IntRange(1, 6).Draw(t, "n"), lengths, drawWeights(t, len(lengths))
}

func descending(lengths []int64) []int64 {
	return slices.SortedFunc(slices.Values(lengths), func(a, b int64) int { return cmp.Compare(b, a) })
}

func TestTheoremCorollary1(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		n, lengths, weights := drawInstance(t)
		deviation := new(big.Rat)
		for i, length := range descending(lengths) {
			d := new(big.Rat).Sub(rat(length, 1), plainMean(lengths, weights))
			deviation.Add(deviation, d.Mul(d, rat(1, pow(n, i))))
		}
		gain := must(sempir.Capacity(n, lengths, weights)).Cmp(must(sempir.ClassicalCapacity(n, len(lengths)))) > 0
		require.Equal(t, deviation.Sign() < 0, gain)
		require.Equal(t, gain, exceeds(n, lengths, weights...))
	})
}

func TestTheoremCorollary2(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		n, lengths, weights := drawInstance(t)
		padded := must(sempir.ZeroPaddedRate(n, lengths, weights))
		download := must(sempir.MinDownload(n, slices.Repeat([]int64{slices.Max(lengths)}, len(lengths))))
		requireRat(t, download.Quo(plainMean(lengths, weights), download), padded)
		comparison := must(sempir.Capacity(n, lengths, weights)).Cmp(padded)
		if slices.Min(lengths) == slices.Max(lengths) || padded.Sign() == 0 {
			require.Zero(t, comparison)
		} else {
			require.Positive(t, comparison)
		}
	})
}

func TestTheoremEqualLengthsGiveTheClassicalCapacity(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		n, lengths, weights := drawInstance(t)
		equal := slices.Repeat(lengths[:1], len(lengths))
		requireRat(t, must(sempir.ClassicalCapacity(n, len(equal))), must(sempir.Capacity(n, equal, weights)))
	})
}

func permuted[T any](values []T, order []int) (result []T) {
	for _, i := range order {
		result = append(result, values[i])
	}
	return result
}

func TestTheoremReorderingChangesNothing(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		n, lengths, weights := drawInstance(t)
		order := rapid.Permutation(indices(len(lengths))).Draw(t, "order")
		other := permuted(lengths, order)
		requireRat(t, must(sempir.Capacity(n, lengths, weights)), must(sempir.Capacity(n, other, permuted(weights, order))))
		rounded := must(sempir.RoundLengths(n, lengths))
		require.Equal(t, permuted(rounded, order), must(sempir.RoundLengths(n, other)))
		require.Equal(t, permuted(must(sempir.SolveUpsilon(n, rounded)).Stages, order), must(sempir.SolveUpsilon(n, permuted(rounded, order))).Stages)
		for _, m := range []maker{scheme2, striped} {
			requireRat(t, must(m.new(n+1, lengths)).Download(), must(m.new(n+1, other)).Download())
		}
	})
}

func TestTheoremUpsilonSolvesTheMatrixEquation(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		n, lengths, _ := drawInstance(t)
		lengths = descending(lengths)
		rounded := must(sempir.RoundLengths(n, lengths))
		require.Equal(t, rounded, must(sempir.RoundLengths(n, rounded)))
		if !slices.Equal(lengths, rounded) {
			require.ErrorIs(t, failure(sempir.SolveUpsilon(n, lengths)), sempir.ErrInvalid)
		}
		u := must(sempir.SolveUpsilon(n, rounded))
		require.Equal(t, descending(u.Stages), u.Stages)
		gcd := new(big.Int)
		for j, length := range rounded {
			row := pow(n, j+1) * u.Stages[j]
			for i := j + 1; i < len(rounded); i++ {
				row += int64(n-1) * pow(n, i) * u.Stages[i]
			}
			require.Equal(t, row, u.Subpackets[j])
			require.Equal(t, length, u.Alpha*row)
			require.GreaterOrEqual(t, length, lengths[j])
			require.Less(t, length-lengths[j], pow(n, len(lengths)))
			gcd.GCD(nil, nil, gcd, big.NewInt(u.Stages[j]))
		}
		require.EqualValues(t, 1, gcd.Int64())
	})
}

func TestZeroWeightStillCountsInTheDownload(t *testing.T) {
	requireRat(t, rat(2, 9), must(sempir.Capacity(2, []uint8{8, 2}, []float64{0, 1})))
}

func TestAllMessagesEmpty(t *testing.T) {
	empty := []int{0, 0, 0}
	require.Zero(t, must(sempir.MinDownload(2, empty)).Sign())
	require.Equal(t, sempir.Upsilon{Alpha: 1, Stages: []int64{0, 0, 0}, Subpackets: []int64{0, 0, 0}}, must(sempir.SolveUpsilon(2, empty)))
}
