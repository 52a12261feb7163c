package atomicfile

import (
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"
)

var errBroken = errors.New("broken")

type failingFile struct {
	File
	step string
}

func (f failingFile) fail(step string) error {
	return map[bool]error{true: errBroken}[f.step == step]
}

func (f failingFile) Write(p []byte) (int, error) {
	n, err := f.File.Write(p)
	return n, errors.Join(err, f.fail("write"))
}
func (f failingFile) Sync() error  { return f.fail("sync") }
func (f failingFile) Close() error { return errors.Join(f.File.Close(), f.fail("close")) }

func failing(step string, links bool) System {
	s, broken := Anywhere, func(_, _ string) error { return errBroken }
	s.OpenFile = func(path string, flag int, mode fs.FileMode) (File, error) {
		f, err := Anywhere.OpenFile(path, flag, mode)
		return failingFile{f, step}, err
	}
	if !links {
		s.Link = broken
	}
	if step == "rename" {
		s.Rename = broken
	}
	return s
}

func writing(text string) func(File) error {
	return func(f File) error {
		_, err := io.WriteString(f, text)
		return err
	}
}

func contents(t *testing.T, dir string) map[string]string {
	entries, err := os.ReadDir(dir)
	require.NoError(t, err)
	found := map[string]string{}
	for _, entry := range entries {
		data, err := os.ReadFile(filepath.Join(dir, entry.Name()))
		require.NoError(t, err)
		found[entry.Name()] = string(data)
	}
	return found
}

func TestAFailureLeavesTheFolderAsItWas(t *testing.T) {
	for _, step := range []string{"write", "sync", "close", "rename"} {
		dir, s := t.TempDir(), failing(step, false)
		require.NoError(t, Anywhere.Create(filepath.Join(dir, "old"), writing("kept")))
		require.ErrorIs(t, s.Replace(filepath.Join(dir, "old"), nil, writing("x")), errBroken, step)
		require.ErrorIs(t, s.Create(filepath.Join(dir, "new"), writing("x")), errBroken, step)
		require.Equal(t, map[string]string{"old": "kept"}, contents(t, dir), step)
	}
}

func TestCreateReplacesNothing(t *testing.T) {
	for _, links := range []bool{true, false} {
		dir, s := t.TempDir(), failing("", links)
		path := filepath.Join(dir, "a")
		require.NoError(t, s.Probe(dir))
		require.NoError(t, s.Create(path, writing("first")))
		require.ErrorIs(t, s.Create(path, writing("second")), fs.ErrExist)
		require.Equal(t, map[string]string{"a": "first"}, contents(t, dir))
	}
}
