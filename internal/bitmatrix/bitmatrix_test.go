package bitmatrix

import (
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	_ "github.com/semantic-pir/sempir/internal/seeded"
)

func TestRankCountsTheVectorsInTheSpan(t *testing.T) {
	span := NewSpan(200)
	rapid.Check(t, func(t *rapid.T) {
		// Eight columns, spread over four words.
		rows := rapid.SliceOfN(rapid.Byte(), 0, 10).Draw(t, "rows")
		reachable := map[byte]bool{0: true}
		span.Reset()
		row := span.NewRow()
		for _, r := range rows {
			for v := range 256 {
				if reachable[byte(v)] {
					reachable[byte(v)^r] = true
				}
			}
			for bit := range 8 {
				if r>>bit&1 == 1 {
					row.Flip(bit * 28)
				}
			}
			span.Add(row)
			require.Equal(t, span.NewRow(), row)
		}
		require.Len(t, reachable, 1<<span.Rank())
	})
}
