package evenhash

import (
	"crypto/sha256"
	"hash"
	"testing"

	"github.com/stretchr/testify/require"
)

type counted struct {
	hash.Hash
	bytes int
}

func (c *counted) Write(p []byte) (int, error) {
	c.bytes += len(p)
	return c.Hash.Write(p)
}

func TestEveryInputCostsTheLongest(t *testing.T) {
	const longest = 100_001
	for _, length := range []int{0, 7, 50_000, longest} {
		h, input := New(longest), make([]byte, length)
		work := &counted{Hash: h.state}
		h.state = work
		h.Write(input)
		require.Equal(t, sha256.Sum256(input), h.Sum())
		require.Equal(t, longest, work.bytes)
	}
}
