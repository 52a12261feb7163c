//go:build unix

package memory

import (
	"fmt"
	"math"
	"os"
	"sync"

	"golang.org/x/sys/unix"
)

// MapsFiles says whether [MapFile] shows later changes to a file.
const MapsFiles = true

// allocate first asks for all that is needed, which tries the process's limits.
func allocate(size, need int) (Block, error) {
	const protection, flags = unix.PROT_READ | unix.PROT_WRITE, unix.MAP_PRIVATE | unix.MAP_ANON
	trial, err := mapBlock(-1, need, protection, flags)
	if err != nil {
		return Block{}, err
	}
	trial.Free()
	return mapBlock(-1, size, protection, flags)
}

// MapFile returns the first size bytes of f, read-only. If f is cut short,
// reading what is gone faults.
func MapFile(f *os.File, size int64) (Block, error) {
	if size > math.MaxInt {
		return Block{}, fmt.Errorf("%w: %d bytes cannot be mapped on a 32-bit platform", ErrNoRoom, size)
	}
	return mapBlock(int(f.Fd()), int(size), unix.PROT_READ, unix.MAP_SHARED)
}

func mapBlock(fd, size, protection, flags int) (Block, error) {
	data, err := unix.Mmap(fd, 0, size, protection, flags)
	if err == unix.ENOMEM {
		return Block{}, fmt.Errorf("%w: the system refuses %d bytes; see ulimit -v and -d", ErrNoRoom, size)
	} else if err != nil {
		return Block{}, fmt.Errorf("cannot map %d bytes: %w", size, err)
	}
	askForHugePages(data)
	return Block{data, sync.OnceFunc(func() { unix.Munmap(data) })}, nil
}
