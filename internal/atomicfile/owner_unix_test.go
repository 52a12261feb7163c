//go:build unix

package atomicfile

import (
	"io/fs"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"
)

func replace(t *testing.T, s System, path string) fs.FileInfo {
	t.Helper()
	old, err := os.Stat(path)
	require.NoError(t, err)
	require.NoError(t, s.Replace(path, old, writing("new")))
	replaced, err := os.Stat(path)
	require.NoError(t, err)
	return replaced
}

// A chownFile records its owner, and refuses those that its user may not give.
type chownFile struct {
	File
	mayUser, mayGroup bool
	owner             *[2]int
}

func (f chownFile) Chown(user, group int) error {
	if user >= 0 && !f.mayUser || !f.mayGroup {
		return fs.ErrPermission
	}
	*f.owner = [2]int{user, group}
	return nil
}

func TestReplaceKeepsAsMuchOfTheOwnerAsItMay(t *testing.T) {
	path := filepath.Join(t.TempDir(), "a")
	require.NoError(t, os.WriteFile(path, nil, 0o600))
	require.NoError(t, os.Chmod(path, 0o664))
	user, group := Owner(replace(t, Anywhere, path))
	for _, c := range []struct {
		mayUser, mayGroup bool
		owner             [2]int
		mode              fs.FileMode
	}{
		{true, true, [2]int{user, group}, 0o664},
		{false, true, [2]int{-1, group}, 0o664},
		{false, false, [2]int{-1, -1}, 0o644},
	} {
		s, owner := Anywhere, [2]int{-1, -1}
		s.OpenFile = func(path string, flag int, mode fs.FileMode) (File, error) {
			require.Zero(t, mode&0o077, "others could open the file before it has its group")
			f, err := Anywhere.OpenFile(path, flag, mode)
			return chownFile{f, c.mayUser, c.mayGroup, &owner}, err
		}
		require.Equal(t, c.mode, replace(t, s, path).Mode())
		require.Equal(t, c.owner, owner)
	}
}
