// Package evenhash computes SHA-256 in a time that does not show the input's length.
package evenhash

import (
	"crypto/sha256"
	"hash"
)

// A Hash takes as long for any input up to a given length.
type Hash struct {
	state hash.Hash
	owed  int64
}

// New returns a Hash for up to longest bytes.
func New(longest int64) *Hash { return &Hash{sha256.New(), longest} }

// Write adds to the input, and never fails.
func (h *Hash) Write(p []byte) (int, error) {
	h.owed -= int64(len(p))
	return h.state.Write(p)
}

var filler [32 << 10]byte

// Sum returns the input's digest, after hashing as much again as it fell short.
// It ends the Hash.
func (h *Hash) Sum() [sha256.Size]byte {
	digest := [sha256.Size]byte(h.state.Sum(nil))
	for h.owed > 0 {
		h.Write(filler[:min(h.owed, int64(len(filler)))])
	}
	return digest
}
