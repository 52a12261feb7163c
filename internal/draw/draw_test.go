package draw

import (
	"crypto/rand"
	"math/bits"
	"testing"
	"testing/cryptotest"

	"github.com/stretchr/testify/require"
)

// Over all values of the first bits, each result must be accepted exactly once
// and every other value must be thrown away, not folded onto a result.
func TestBelowIsExactlyUnbiased(t *testing.T) {
	for _, n := range []int{2, 3, 5, 6, 7, 100, 255, 729} {
		width := bits.Len(uint(n - 1))
		accepted := make([]int, n)
		for first := range 1 << width {
			u := &uniform{bits: uint64(first), count: 2 * width}
			v := u.Below(n)
			if u.count == width {
				accepted[v]++
			} else {
				require.GreaterOrEqual(t, first, n)
				require.Zero(t, v, "a second try must use fresh bits only")
			}
		}
		for v, count := range accepted {
			require.Equal(t, 1, count, "n = %d, result %d", n, v)
		}
	}
}

func TestSecureIsUniformAcrossRefills(t *testing.T) {
	cryptotest.SetGlobalRandom(t, 1)
	const n, each = 5, 4000
	source := Secure()
	var pairs [n * n]float64
	for range n * n * each {
		pairs[source.Below(n)*n+source.Below(n)]++
	}
	chiSquare := 0.0
	for _, count := range pairs {
		chiSquare += (count - each) * (count - each) / each
	}
	require.Less(t, chiSquare, 60.0) // 24 degrees of freedom
}

func TestEveryPermutationIsDrawnOnce(t *testing.T) {
	var o Odometer
	seen := map[[4]int]int{}
	for more := true; more; more = o.Advance() {
		p := NewPermutation(&o, 4)
		order := [4]int{p.Next(), p.Next(), p.Next(), p.Next()}
		require.ElementsMatch(t, []int{0, 1, 2, 3}, order[:])
		seen[order]++
		require.Equal(t, 1, seen[order])
	}
	require.Len(t, seen, 24)
	require.Equal(t, 24, o.Count(24))
	require.Equal(t, 11, o.Count(10))
}

func TestSecureDrawsFromCryptoRand(t *testing.T) {
	cryptotest.SetGlobalRandom(t, 1)
	want := make([]byte, 2000)
	rand.Read(want)
	cryptotest.SetGlobalRandom(t, 1)
	source := Secure()
	for _, b := range want {
		require.Equal(t, int(b), source.Below(256))
	}
}
