package main

import (
	"os"

	"golang.org/x/sys/unix"
)

// evict drops a file that nobody has mapped from the page cache.
func evict(path string) error {
	f, err := os.Open(path)
	if err != nil {
		return err
	}
	defer f.Close()
	return unix.Fadvise(int(f.Fd()), 0, 0, unix.FADV_DONTNEED)
}
