package atomicfile

import (
	"errors"
	"os"

	"golang.org/x/sys/unix"
)

const aclAttribute = "system.posix_acl_access"

// copyACL gives f the access control list of the file at path, in the place of any
// that its folder gave it.
func (s System) copyACL(f File, path string) {
	old, err := s.OpenFile(path, os.O_RDONLY|unix.O_NONBLOCK, 0) // a pipe put there must not block
	if err != nil {
		return
	}
	defer old.Close()
	list := make([]byte, 64<<10) // the kernel's limit
	switch n, err := unix.Fgetxattr(int(old.Fd()), aclAttribute, list); {
	case err == nil:
		unix.Fsetxattr(int(f.Fd()), aclAttribute, list[:n], 0)
	case errors.Is(err, unix.ENODATA):
		unix.Fremovexattr(int(f.Fd()), aclAttribute)
	}
}
