package catalog_test

import (
	"context"
	"encoding/binary"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"
	"testing/fstest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/semantic-pir/sempir"
	"github.com/semantic-pir/sempir/catalog"
	"github.com/semantic-pir/sempir/internal/seeded"
)

// The files of testdata/pack-v1.pack, which pins the format and must never change.
var fixtureFiles = fstest.MapFS{
	"a.txt": text("hello"), "b/<c>&d": text("the longest of these"), composed: text("equal"), "empty": text(""),
}

const fixture = "testdata/pack-v1.pack"

func writePack(t *testing.T, path string, fsys fs.FS) *catalog.Manifest {
	m, _, err := catalog.WritePack(t.Context(), path, fsys, &catalog.Options{MaxTotalSize: 1})
	require.NoError(t, err)
	return m
}

func failure[T any](_ T, err error) error { return err }

func TestPackFormatVersion1(t *testing.T) {
	c, folder := must(catalog.OpenPack(fixture)), load(t, fixtureFiles, nil)
	require.Equal(t, folder.Manifest(), c.Manifest())
	require.Equal(t, folder.Manifest(), must(catalog.VerifyPack(t.Context(), fixture, nil)))
	for name, file := range fixtureFiles {
		require.Equal(t, string(file.Data), string(must(retrieve(c, name))))
	}
	path := filepath.Join(t.TempDir(), "again")
	require.Equal(t, folder.Manifest(), writePack(t, path, fixtureFiles))
	require.Equal(t, must(os.ReadFile(fixture)), must(os.ReadFile(path)))
	require.Equal(t, "the longest of thesehelloequal", string(must(os.ReadFile(path))[4096:]))
}

func TestBadPacks(t *testing.T) {
	good, path := must(os.ReadFile(fixture)), filepath.Join(t.TempDir(), "bad")
	with := func(at int, b ...byte) []byte { return slices.Replace(slices.Clone(good), at, at+len(b), b...) }
	shorter := with(16, binary.BigEndian.AppendUint64(nil, uint64(len(good)-1))...)
	for cause, data := range map[string][]byte{
		"not a sempir pack":      []byte("PK\x03\x04"),
		"is not a sempir pack":   nil,
		"within its header":      good[:20],
		"cut short, at 4100 of":  good[:4100],
		"its header says":        append(slices.Clone(good), 0),
		"format version 2":       with(15, 2),
		"does not fit":           with(24, 0x80),
		"manifest is damaged":    with(40, 0),
		"malformed manifest":     with(64, '['),
		"its manifest makes":     shorter[:len(good)-1],
		"padding after its mani": with(4000, 1),
	} {
		require.NoError(t, os.WriteFile(path, data, 0o600))
		for _, err := range []error{failure(catalog.OpenPack(path)), failure(catalog.VerifyPack(t.Context(), path, nil))} {
			require.ErrorIs(t, err, catalog.ErrMalformedPack)
			require.ErrorContains(t, err, cause)
		}
	}
	require.NoError(t, os.WriteFile(path, with(len(good)-1, 0), 0o600))
	require.NoError(t, failure(catalog.OpenPack(path)), "opening reads no file")
	require.ErrorContains(t, failure(catalog.VerifyPack(t.Context(), path, nil)), `1 of its files do not match their digests, among them ["café"]`)
	require.ErrorIs(t, failure(catalog.OpenPack(path+"x")), fs.ErrNotExist)
	require.ErrorContains(t, failure(catalog.OpenPack(t.TempDir())), "not a regular file")
}

func TestAFailedPackLeavesTheOldOneWhole(t *testing.T) {
	dir := t.TempDir()
	path := filepath.Join(dir, "p")
	writePack(t, path, fixtureFiles)
	next := fstest.MapFS{"a": text("123"), "b": text("4")}
	ctx, cancel := context.WithCancel(t.Context())
	_, _, err := catalog.WritePack(ctx, path, next, &catalog.Options{Progress: func(_, _ int64) { cancel() }})
	require.ErrorIs(t, err, context.Canceled)
	_, _, err = catalog.WritePack(t.Context(), path, hookFS{next, func() error { return fs.ErrPermission }}, nil)
	require.ErrorContains(t, err, `cannot read "b"`)
	_, _, err = catalog.WritePack(t.Context(), dir, next, nil)
	require.ErrorContains(t, err, "not a regular file")
	require.Equal(t, must(os.ReadFile(fixture)), must(os.ReadFile(path)))
	require.Len(t, must(os.ReadDir(dir)), 1)
}

func TestAPackReplacesNothingButAPack(t *testing.T) {
	path := filepath.Join(t.TempDir(), "p")
	require.NoError(t, os.WriteFile(path, []byte("precious"), 0o600))
	_, _, err := catalog.WritePack(t.Context(), path, fixtureFiles, nil)
	require.ErrorIs(t, err, fs.ErrExist)
	require.Equal(t, "precious", string(must(os.ReadFile(path))))

	for _, cutShort := range []int{0, 5, 100} {
		require.NoError(t, os.WriteFile(path, must(os.ReadFile(fixture))[:cutShort], 0o600))
		writePack(t, path, fixtureFiles)
	}
}

func TestAPackDoesNotHoldItself(t *testing.T) {
	dir := t.TempDir()
	require.NoError(t, os.CopyFS(dir, fstest.MapFS{"a": text("1")}))
	first := writePack(t, filepath.Join(dir, "p"), os.DirFS(dir))
	require.Equal(t, first, writePack(t, filepath.Join(dir, "p"), os.DirFS(dir)))
}

func TestAPackThatChangesWhileItIsOpen(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("packs are read into memory here")
	}
	files := func(seed int) fstest.MapFS {
		return fstest.MapFS{"a": {Data: seeded.Bytes(seed, 3<<20)}, "b": {Data: seeded.Bytes(seed, 2<<20)}}
	}
	path, other, past := filepath.Join(t.TempDir(), "p"), filepath.Join(t.TempDir(), "other"), time.Unix(1e9, 0)
	writePack(t, other, files(2))
	open := func() *catalog.Catalog {
		writePack(t, path, files(1))
		require.NoError(t, os.Chtimes(path, past, past))
		return must(catalog.OpenPack(path))
	}

	c := open()
	writePack(t, path, files(2))
	require.NoError(t, c.Check(), "a rename leaves the open pack alone")
	require.Equal(t, files(1)["b"].Data, must(retrieve(c, "b")))

	c = open()
	require.NoError(t, os.Truncate(path, 8192))
	require.ErrorIs(t, failure(retrieve(c, "b")), sempir.ErrWrongDatabase)
	require.ErrorIs(t, c.Check(), catalog.ErrChanged)

	c = open()
	require.NoError(t, os.WriteFile(path, must(os.ReadFile(other)), 0o600))
	require.NoError(t, os.Chtimes(path, past, past))
	require.ErrorIs(t, c.Check(), catalog.ErrChanged, "even with the same size and time")

	c = open()
	f := must(os.OpenFile(path, os.O_WRONLY, 0))
	defer f.Close()
	must(f.WriteAt([]byte("x"), 1<<20))
	require.ErrorIs(t, c.Check(), catalog.ErrChanged, "even with the same size and header")
}

func TestAPackIsUnmappedAfterItsLastAnswer(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("it reads /proc")
	}
	path := filepath.Join(t.TempDir(), "p")
	m := writePack(t, path, fixtureFiles)
	mapped := func() bool {
		runtime.GC()
		return strings.Contains(string(must(os.ReadFile("/proc/self/maps"))), path)
	}
	queries, _, err := must(sempir.NewStriped(2, m.Lengths())).Query(0)
	prepared := must(must(catalog.OpenPack(path)).Database().Prepare(must(queries, err)[0]))
	require.Never(t, func() bool { return !mapped() }, 50*time.Millisecond, 5*time.Millisecond)
	require.NoError(t, sempir.AnswerParts(t.Context(), []sempir.Part{{Query: prepared, Bytes: make([]byte, prepared.Size())}}))
	require.Eventually(t, func() bool { return !mapped() }, 20*time.Second, 5*time.Millisecond)
}
