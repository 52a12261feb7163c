// Package buffers lends out byte slices, since fresh pages cost more than most
// of what is computed into them.
package buffers

import (
	"math/bits"
	"sync"
)

// pools[i] holds slices with a capacity of 2^i.
var pools [bits.UintSize]sync.Pool

// Get returns size bytes of any value.
func Get(size int) *[]byte {
	order := bits.Len(uint(max(size, 1) - 1))
	buffer, ok := pools[order].Get().(*[]byte)
	if !ok {
		buffer = new(make([]byte, 1<<order))
	}
	*buffer = (*buffer)[:size]
	return buffer
}

// Put takes back what Get returned.
func Put(buffer *[]byte) { pools[bits.Len(uint(cap(*buffer)-1))].Put(buffer) }
