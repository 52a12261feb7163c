//go:build unix

package atomicfile

import (
	"io/fs"
	"syscall"
)

// Owner returns the IDs of a file's user and group, or -1 if it has none.
func Owner(info fs.FileInfo) (user, group int) {
	if stat, ok := info.Sys().(*syscall.Stat_t); ok {
		return int(stat.Uid), int(stat.Gid)
	}
	return -1, -1
}
