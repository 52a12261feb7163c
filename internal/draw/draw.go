// Package draw supplies the random choices that queries are made of: unbiased
// ones from crypto/rand, or every possible sequence of them in turn.
package draw

import (
	"crypto/rand"
	"encoding/binary"
	"math/bits"
)

// A Source chooses numbers.
type Source interface {
	// Below returns a number in [0, n), for 1 ≤ n ≤ 2^24.
	Below(n int) int
}

// Secure returns a uniform Source fed by crypto/rand, for one goroutine.
func Secure() Source {
	return &uniform{fill: func(b []byte) { rand.Read(b) }} // never fails, says its contract
}

type uniform struct {
	fill   func([]byte)
	buffer [512]byte
	unread []byte
	bits   uint64
	count  int // of unused bits
}

// Below takes just enough bits and tries again when they are too large, since
// reducing them modulo n would favour the small numbers.
func (u *uniform) Below(n int) int {
	width := bits.Len(uint(n - 1))
	for {
		if v := u.take(width); v < n {
			return v
		}
	}
}

func (u *uniform) take(width int) int {
	if u.count < width {
		if len(u.unread) == 0 {
			u.unread = u.buffer[:]
			u.fill(u.unread)
		}
		u.bits |= uint64(binary.LittleEndian.Uint32(u.unread)) << u.count
		u.unread = u.unread[4:]
		u.count += 32
	}
	v := u.bits & (1<<width - 1)
	u.bits >>= width
	u.count -= width
	return int(v)
}

// A Permutation is a uniform permutation of [0, n), drawn as far as it is read.
type Permutation struct {
	source Source
	unused []int32
}

// NewPermutation returns a permutation of [0, n).
func NewPermutation(source Source, n int) *Permutation {
	unused := make([]int32, n)
	for i := range unused {
		unused[i] = int32(i)
	}
	return &Permutation{source, unused}
}

// Next returns the next element, by one step of the Fisher–Yates shuffle.
func (p *Permutation) Next() int {
	i := p.source.Below(len(p.unused))
	v := p.unused[i]
	p.unused[i] = p.unused[0]
	p.unused = p.unused[1:]
	return int(v)
}
