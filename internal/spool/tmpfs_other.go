//go:build !(linux || windows)

package spool

// Other systems keep their temporary folder on a disk, unless told otherwise.
func inMemory(string) bool { return false }
