//go:build unix

package save

import (
	"crypto/sha256"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/stretchr/testify/require"

	"github.com/semantic-pir/sempir/catalog"
)

var errBroken = errors.New("broken")

func breaking() io.WriterTo {
	return io.MultiReader(strings.NewReader("half"), iotest.ErrReader(errBroken)).(io.WriterTo)
}

func requireOnly(t *testing.T, dir, name, content string) {
	t.Helper()
	entries, err := os.ReadDir(dir)
	require.NoError(t, err)
	require.Len(t, entries, 1)
	found, err := os.ReadFile(filepath.Join(dir, name))
	require.NoError(t, err)
	require.Equal(t, content, string(found))
}

func TestAFailedWriteChangesNothing(t *testing.T) {
	dir := t.TempDir()
	require.NoError(t, Folder(dir).Save("old", strings.NewReader("kept")))
	require.ErrorIs(t, File(filepath.Join(dir, "old")).Save("", breaking()), errBroken)
	require.ErrorIs(t, File(filepath.Join(dir, "new")).Save("", breaking()), errBroken)
	require.ErrorIs(t, Folder(dir).Save("new", breaking()), errBroken)
	require.ErrorIs(t, File(os.DevNull).Save("", breaking()), errBroken)
	requireOnly(t, dir, "old", "kept")
}

// The folder can change between Inspect and Save.
func TestSaveTrustsNoInspection(t *testing.T) {
	dir, outside := t.TempDir(), t.TempDir()
	require.NoError(t, Folder(dir).Save("a", strings.NewReader("first")))
	require.ErrorIs(t, Folder(dir).Save("a", strings.NewReader("second")), fs.ErrExist)
	requireOnly(t, dir, "a", "first")

	require.NoError(t, os.Symlink(outside, filepath.Join(dir, "link")))
	require.Error(t, Folder(dir).Save("link/sub/b", strings.NewReader("x")))
	require.NoDirExists(t, filepath.Join(outside, "sub"))
}

func TestOnlyTheRightFileIsAccepted(t *testing.T) {
	dir := t.TempDir()
	require.NoError(t, Folder(dir).Save("a", strings.NewReader("right")))
	right := catalog.File{SHA256: sha256.Sum256([]byte("right"))}

	needed, err := Folder(dir).Inspect("a").Needs(right)
	require.NoError(t, err)
	require.False(t, needed)
	_, err = Folder(dir).Inspect("a").Needs(catalog.File{})
	require.ErrorIs(t, err, fs.ErrExist)
	for _, d := range []Destination{Folder(dir), Folder(dir + "/new/folder"), File(dir + "/a")} {
		needed, err = d.Inspect("sub/b").Needs(right)
		require.NoError(t, err)
		require.True(t, needed)
	}
	requireOnly(t, dir, "a", "right")
}
