//go:build linux || darwin || freebsd

package spool

import (
	"math"
	"os"

	"golang.org/x/sys/unix"
)

func freeSpace(file *os.File) int64 {
	var volume unix.Statfs_t
	if unix.Fstatfs(int(file.Fd()), &volume) != nil || volume.Blocks == 0 {
		return math.MaxInt64
	}
	return int64(volume.Bavail) * int64(volume.Bsize)
}
