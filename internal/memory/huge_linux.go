package memory

import "golang.org/x/sys/unix"

// askForHugePages is only advice, so a failure is ignored.
func askForHugePages(data []byte) { unix.Madvise(data, unix.MADV_HUGEPAGE) }
