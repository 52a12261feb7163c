//go:build !unix

package atomicfile

import "io/fs"

// Owner returns -1 for the IDs of a file's user and group, which this system lacks.
func Owner(fs.FileInfo) (user, group int) { return -1, -1 }
