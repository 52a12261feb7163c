package atomicfile

import (
	"encoding/binary"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"
)

func TestReplaceKeepsTheAccessControlList(t *testing.T) {
	const nobody = ^uint32(0)
	list, err := binary.Append(binary.LittleEndian.AppendUint32(nil, 2), binary.LittleEndian, []struct {
		tag, permissions uint16
		id               uint32
	}{{0x01, 6, nobody}, {0x02, 4, 1234}, {0x04, 0, nobody}, {0x10, 4, nobody}, {0x20, 0, nobody}}) // as after "setfacl -m u:1234:r"
	require.NoError(t, err)
	dir := t.TempDir()
	with, without := filepath.Join(dir, "with"), filepath.Join(dir, "without")
	require.NoError(t, os.WriteFile(with, nil, 0o600))
	require.NoError(t, os.WriteFile(without, nil, 0o640))
	if err := unix.Setxattr(with, aclAttribute, list, 0); err != nil {
		t.Skip("this file system has no access control lists:", err)
	}
	require.NoError(t, unix.Setxattr(dir, "system.posix_acl_default", list, 0))

	replace(t, Anywhere, with)
	found := make([]byte, len(list))
	_, err = unix.Getxattr(with, aclAttribute, found)
	require.NoError(t, err)
	require.Equal(t, list, found)

	replace(t, Anywhere, without)
	_, err = unix.Getxattr(without, aclAttribute, found)
	require.ErrorIs(t, err, unix.ENODATA)
}
