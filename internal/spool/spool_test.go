//go:build linux || darwin || freebsd || windows

package spool

import (
	"bytes"
	"io"
	"testing"

	"github.com/stretchr/testify/require"
)

// newFullSpool has no memory left, so that even short areas go to its file.
func newFullSpool(t *testing.T) *Spool {
	s := &Spool{used: Mark{memory: memoryLimit()}}
	t.Cleanup(s.Close)
	return s
}

func put(t *testing.T, s *Spool, text string) Area {
	areas, err := s.Reserve([]int64{int64(len(text))})
	require.NoError(t, err)
	for _, b := range []byte(text) {
		_, err = areas[0].Write([]byte{b})
		require.NoError(t, err)
	}
	return areas[0]
}

func TestRewindKeepsWhatCameBeforeTheMark(t *testing.T) {
	s := newFullSpool(t)
	kept, mark := put(t, s, "kept"), s.Mark()
	put(t, s, "dropped, and longer than the rest")
	s.Rewind(mark)
	s.Rewind(s.Mark())
	for text, area := range map[string]Area{"kept": kept, "next": put(t, s, "next"), "last": put(t, s, "last")} {
		var read bytes.Buffer
		_, err := io.Copy(&read, area.Reader())
		require.NoError(t, err)
		require.Equal(t, text, read.String())
	}
	info, err := s.file.Stat()
	require.NoError(t, err)
	require.EqualValues(t, len("keptnextlast"), info.Size())
	require.Zero(t, s.unwritten.Load())
}

func TestTheMemoryLimitHoldsForAllAreasTogether(t *testing.T) {
	var s Spool
	defer s.Close()
	for range 2 { // Rewind gives the memory back
		for i := range 4 {
			areas, err := s.Reserve([]int64{memoryLimit() / 5, memoryLimit() / 5})
			require.NoError(t, err)
			_, held := areas[0].(Memory)
			require.Equal(t, i < 2, held, "reservation %d", i)
		}
		s.Rewind(Mark{})
	}
}

// Nothing is written here, so the disk stays as it is.
func TestAreasMustFitTheDiskTogether(t *testing.T) {
	s := newFullSpool(t)
	_, err := s.Reserve([]int64{1 << 60})
	require.ErrorIs(t, err, ErrNoRoom)

	most, mark := freeSpace(s.file)/3*2, s.Mark()
	_, err = s.Reserve([]int64{most, most})
	require.ErrorIs(t, err, ErrNoRoom)
	for range 2 { // Rewind gives the room back
		_, err = s.Reserve([]int64{most})
		require.NoError(t, err)
		_, err = s.Reserve([]int64{most})
		require.ErrorIs(t, err, ErrNoRoom)
		s.Rewind(mark)
	}
}
