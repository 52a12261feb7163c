package sempir_test

import (
	"fmt"
	"math/big"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/semantic-pir/sempir"
)

func exceeds(n int, lengths []int64, weights ...float64) bool {
	return must(sempir.ExceedsClassical(n, lengths, weights))
}

func TestPaperRemarks2And3(t *testing.T) {
	for _, lengths := range [][]int64{{2, 1}, {400, 100}, {1000, 999}} {
		require.True(t, exceeds(2, lengths, 2001, 1000), "p1 just above 2/3")
		require.False(t, exceeds(2, lengths, 2, 1), "p1 = 2/3")
	}
	lengths, weights := []int64{400, 100}, []float64{0.8, 0.2}
	requireRat(t, rat(34, 45), must(sempir.Capacity(2, lengths, weights)))
	requireRat(t, rat(30, 45), must(sempir.ClassicalCapacity(2, 2)))
	requireRat(t, rat(17, 30), must(sempir.ZeroPaddedRate(2, lengths, weights)))
	requireRat(t, rat(34, 45), scheme1.world(2, lengths...).measuredRate(t, weights))
}

func TestPaperExamples(t *testing.T) {
	for i, example := range []struct {
		*world
		download  *big.Rat
		rates     []*big.Rat
		classical *big.Rat
		// Weights on the line where the semantic capacity starts to win.
		breakEven [][]float64
	}{
		{scheme1.world(2, 1024, 256), rat(18*64, 1), []*big.Rat{rat(8, 9), rat(2, 9)}, rat(2, 3), [][]float64{{2, 1}}},
		{scheme1.world(4, 8192, 2048, 512), rat(1092*8, 1), []*big.Rat{rat(256, 273), rat(64, 273), rat(16, 273)}, rat(16, 21),
			[][]float64{{4, 0, 1}, {3, 1, 0}}}, // p1 + p2/5 = 4/5
		{scheme2.world(4, 3000, 1800), rat(16*3000+4*1800, 16), []*big.Rat{rat(20, 23), rat(12, 23)}, rat(4, 5), [][]float64{{4, 1}}},
		{scheme2.world(3, 400, 300, 100), rat(27*400+9*300+3*100, 27), []*big.Rat{rat(36, 46), rat(27, 46), rat(9, 46)}, rat(9, 13),
			[][]float64{{11, 0, 2}, {7, 6, 0}}}, // p1 + 2·p2/3 = 11/13
	} {
		t.Run(fmt.Sprint("Example", i+1), func(t *testing.T) {
			n, lengths := example.n, example.lengths
			for want, rate := range example.rates {
				only := make([]float64, len(lengths))
				only[want] = 1
				requireRat(t, example.download, example.measuredDownload(t, want))
				requireRat(t, rate, example.measuredRate(t, only))
				requireRat(t, rate, must(sempir.Capacity(n, lengths, only)))
			}
			requireRat(t, example.download, example.Download())
			requireRat(t, example.classical, must(sempir.ClassicalCapacity(n, len(lengths))))
			for _, weights := range example.breakEven {
				requireRat(t, example.classical, must(sempir.Capacity(n, lengths, weights)))
				require.False(t, exceeds(n, lengths, weights...))
				weights[0] += 1e-9
				require.True(t, exceeds(n, lengths, weights...))
			}
		})
	}
}

func TestPaperExample1WithEqualPriors(t *testing.T) {
	lengths := []int{1024, 256}
	requireRat(t, rat(5, 9), must(sempir.Capacity(2, lengths, nil)))
	requireRat(t, rat(5, 12), must(sempir.ZeroPaddedRate(2, lengths, nil)))
	requireRat(t, rat(1536, 1), scheme1.world(2, 1024, 1024).measuredDownload(t, 1))
}

func TestPaperUpsilon(t *testing.T) {
	require.Equal(t, sempir.Upsilon{Alpha: 64, Stages: []int64{7, 1}, Subpackets: []int64{16, 4}},
		must(sempir.SolveUpsilon(2, []int{1024, 256})))
	require.Equal(t, sempir.Upsilon{Alpha: 8, Stages: []int64{205, 13, 1}, Subpackets: []int64{1024, 256, 64}},
		must(sempir.SolveUpsilon(4, []int{8192, 2048, 512})))
}

func TestPaperTables1To3(t *testing.T) {
	for _, table := range []struct {
		*world
		alpha int64
		rows  map[string]int64 // of each kind, for one server
	}{
		{scheme1.world(2, 1024, 256), 64, map[string]int64{"a": 7, "b": 1, "ab": 1}},
		{scheme1.world(4, 8192, 2048, 512), 8, map[string]int64{"a": 205, "b": 13, "c": 1, "ab": 39, "bc": 3, "ac": 3, "abc": 9}},
	} {
		for want := range table.lengths {
			for _, q := range table.exchange(want).queries {
				rows := map[string]int64{}
				for _, sum := range must(table.Sums(q)) {
					kind := ""
					for _, term := range sum.Terms {
						kind += string(rune('a' + term.Message))
						require.Equal(t, sum.Length, term.Length)
					}
					require.Zero(t, sum.Length%table.alpha)
					rows[kind] += sum.Length / table.alpha
				}
				require.Equal(t, table.rows, rows)
			}
		}
	}
}

// Each of these tables is the cyclic shifts of a few rows. "12" is the paper's
// W_1^2, and "-" its φ.
func TestPaperTables4To6(t *testing.T) {
	for _, table := range []struct {
		*world
		want int
		rows []string
	}{
		{scheme2.world(4, 3000, 1800), 0, []string{
			"11 12 13 -", "11+21 12+21 13+21 21", "11+22 12+22 13+22 22", "11+23 12+23 13+23 23"}},
		{scheme2.world(4, 3000, 1800), 1, []string{
			"21 22 23 -", "11+21 11+22 11+23 11", "12+21 12+22 12+23 12", "13+21 13+22 13+23 13"}},
		{scheme2.world(3, 400, 300, 100), 0, []string{
			"11 12 -", "11+21 12+21 21", "11+22 12+22 22", "11+31 12+31 31", "11+32 12+32 32",
			"11+21+31 12+21+31 21+31", "11+22+31 12+22+31 22+31", "11+21+32 12+21+32 21+32", "11+22+32 12+22+32 22+32"}},
	} {
		var paper, drawn []string
		for _, row := range table.rows {
			cells := strings.Fields(row)
			for shift := range cells {
				paper = append(paper, strings.Join(slices.Concat(cells[shift:], cells[:shift]), " "))
			}
		}
		for _, outcome := range must(sempir.Outcomes(table.scheme))[table.want] {
			requireRat(t, rat(1, int64(len(paper))), outcome.Probability)
			var cells []string
			for _, sums := range outcome.Sums {
				cells = append(cells, table.blockNames(t, sums))
			}
			drawn = append(drawn, strings.Join(cells, " "))
		}
		require.ElementsMatch(t, paper, drawn)
	}
}

func (w *world) blockNames(t *testing.T, sums []sempir.Sum) string {
	if len(sums) == 0 {
		return "-"
	}
	require.Len(t, sums, 1)
	var names []string
	for _, term := range sums[0].Terms {
		require.Equal(t, w.lengths[term.Message]/int64(w.n-1), term.Length)
		require.Zero(t, term.Offset%term.Length)
		names = append(names, fmt.Sprintf("%d%d", term.Message+1, term.Offset/term.Length+1))
	}
	return strings.Join(names, "+")
}
