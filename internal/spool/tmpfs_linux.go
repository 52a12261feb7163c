package spool

import "golang.org/x/sys/unix"

// inMemory reports whether the files of a folder take up memory.
func inMemory(folder string) bool {
	var volume unix.Statfs_t
	if unix.Statfs(folder, &volume) != nil {
		return false
	}
	kind := uint32(volume.Type) // signed on some processors
	return kind == unix.TMPFS_MAGIC || kind == unix.RAMFS_MAGIC
}
