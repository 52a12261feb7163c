//go:build unix

package catalog

import (
	"context"
	"io"
	"os"
	"path/filepath"
	"syscall"
	"testing"
	"testing/fstest"
	"time"

	"github.com/stretchr/testify/require"
)

// A watchedPack is an open pack of the files "long" and "short", which calls
// beforeRead before each read and fails with its error.
type watchedPack struct {
	*Catalog
	t          *testing.T
	path       string
	content    io.ReaderAt
	beforeRead func(offset int64) error
}

const longAt, shortAt = packAlignment, packAlignment + 5

func openWatchedPack(t *testing.T) *watchedPack {
	p := &watchedPack{t: t, path: filepath.Join(t.TempDir(), "pack")}
	_, _, err := WritePack(t.Context(), p.path, fstest.MapFS{"long": {Data: []byte("12345")}, "short": {Data: []byte("6")}}, nil)
	require.NoError(t, err)
	p.touch(1)
	p.Catalog, err = OpenPack(p.path)
	require.NoError(t, err)
	p.content, p.pack.content = p.pack.content, p
	return p
}

func (p *watchedPack) ReadAt(into []byte, offset int64) (int, error) {
	if p.beforeRead != nil {
		if err := p.beforeRead(offset); err != nil {
			return 0, err
		}
	}
	return p.content.ReadAt(into, offset)
}

// once runs do before the next read at an offset.
func (p *watchedPack) once(offset int64, do func() error) {
	p.beforeRead = func(at int64) error {
		if at != offset {
			return nil
		}
		p.beforeRead = nil
		return do()
	}
}

func (p *watchedPack) touch(second int64) {
	require.NoError(p.t, os.Chtimes(p.path, time.Time{}, time.Unix(second, 0)))
}

func (p *watchedPack) write(offset int64, text string, second int64) {
	f, err := os.OpenFile(p.path, os.O_WRONLY, 0)
	require.NoError(p.t, err)
	defer f.Close()
	_, err = f.WriteAt([]byte(text), offset)
	require.NoError(p.t, err)
	p.touch(second)
}

func TestCheckReportsWhatVerifyFound(t *testing.T) {
	p := openWatchedPack(t)
	p.write(shortAt, "7", 1)
	require.NoError(t, p.Check(), "it reads no file")
	for _, err := range []error{p.Verify(t.Context()), p.Check()} {
		require.ErrorIs(t, err, ErrMalformedPack)
		require.ErrorContains(t, err, `"short"`)
	}

	p.write(shortAt, "6", 2)
	require.ErrorIs(t, p.Check(), ErrChanged)
	p.touch(1)
	require.ErrorIs(t, p.Check(), ErrChanged, "even with its old time")
	ended, cancel := context.WithCancel(t.Context())
	cancel()
	require.ErrorIs(t, p.Verify(ended), context.Canceled)
	require.ErrorIs(t, p.Check(), ErrChanged)
	require.NoError(t, p.Verify(t.Context()))
	require.NoError(t, p.Check())
}

func TestAWriteBehindVerifyIsNotMissed(t *testing.T) {
	for _, timePutBack := range []bool{false, true} {
		p := openWatchedPack(t)
		p.once(shortAt, func() error {
			if p.write(longAt, "0", 2); timePutBack {
				require.ErrorIs(t, p.Check(), ErrChanged)
				p.touch(1)
			}
			return nil
		})
		require.ErrorIs(t, p.Verify(t.Context()), ErrChanged)
		require.ErrorIs(t, p.Check(), ErrChanged)
		require.ErrorContains(t, p.Verify(t.Context()), `"long"`)
	}
}

func TestAPassingReadErrorDoesNotCondemnAPack(t *testing.T) {
	p := openWatchedPack(t)
	p.once(0, func() error { return syscall.EIO })
	require.ErrorIs(t, p.Check(), syscall.EIO)
	require.NoError(t, p.Check())

	p.once(shortAt, func() error { return syscall.EIO })
	require.ErrorIs(t, p.Verify(t.Context()), syscall.EIO)
	require.ErrorContains(t, p.Check(), `cannot read "short"`, "an unreadable file spoils answers as a damaged one does")
	require.NoError(t, p.Verify(t.Context()))
	require.NoError(t, p.Check())
}
