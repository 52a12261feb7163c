//go:build linux || darwin

package xor

import (
	"os"
	"runtime/debug"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"

	"github.com/semantic-pir/sempir/internal/seeded"
)

// guardedPage returns a page of random bytes between two that fault.
func guardedPage(t *testing.T, seed int) []byte {
	size := os.Getpagesize()
	pages, err := unix.Mmap(-1, 0, 3*size, unix.PROT_NONE, unix.MAP_ANON|unix.MAP_PRIVATE)
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, unix.Munmap(pages)) })
	page := pages[size : 2*size]
	require.NoError(t, unix.Mprotect(page, unix.PROT_READ|unix.PROT_WRITE))
	copy(page, seeded.Bytes(seed, size))
	return page
}

func TestKernelsStayInsideTheirSlices(t *testing.T) {
	pages := [][]byte{guardedPage(t, 0), guardedPage(t, 1), guardedPage(t, 2), guardedPage(t, 3), guardedPage(t, 4)}
	eachKernel(t, func(t *testing.T) {
		var b Batch
		for length := 1; length < 2*columnSize+70; length++ {
			for _, start := range []int{0, len(pages[0]) - length} {
				var rows [][]byte
				for _, page := range pages {
					rows = append(rows, page[start:start+length])
				}
				best.fold(rows[0], rows[1:], 0, length, rows, prefetchDistance)
				require.Equal(t, plainSum(length, rows[1:]...), rows[0])
				requireBatchAdds(t, &b, slices.Repeat(rows[1:], BatchRows/4), []uint32{0x8421_7a31}, length)
				requireScatters(t, rows[1:], 1+length%7)
			}
		}
	})
}

func TestGuardPageCatchesAnOverrun(t *testing.T) {
	page := guardedPage(t, 0)
	eachKernel(t, func(t *testing.T) {
		defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
		require.Panics(t, func() { best.fold(make([]byte, 8), [][]byte{page[len(page)-7:]}, 0, 8, nil, 0) })
	})
}
