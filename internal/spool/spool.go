// Package spool keeps bytes for later: a few in memory, and the rest in a private
// temporary file that has no name and so ends with the process.
package spool

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"runtime"
)

var (
	// ErrDisk reports that the temporary file cannot be made or written.
	ErrDisk = errors.New("cannot use a temporary file")
	// ErrNoRoom reports that the temporary folder is too full.
	ErrNoRoom = errors.New("not enough room for a temporary file")
)

// A Spool hands out areas. The zero value is empty.
type Spool struct {
	file *os.File
	used Mark
}

// A Mark is how much of a spool is in use.
type Mark struct{ memory, disk int64 }

// An Area is written once, from its start, and can then be read.
type Area interface {
	io.Writer
	Reader() *io.SectionReader
}

func memoryLimit() int64 {
	if runtime.GOOS == "js" { // a browser has no files
		return 1 << 30
	}
	return 16 << 20
}

// Reserve returns an area of each size. They can be written at the same time.
func (s *Spool) Reserve(sizes []int64) (areas []Area, err error) {
	var total int64
	for _, size := range sizes {
		total += size
	}
	if s.used.memory+total <= memoryLimit() {
		s.used.memory += total
		for _, size := range sizes {
			areas = append(areas, InMemory(size))
		}
		return areas, nil
	}
	if s.file == nil {
		if s.file, err = createNameless(); err != nil {
			return nil, fmt.Errorf("%w: %w", ErrDisk, err)
		}
	}
	if free := freeSpace(s.file); total > free {
		return nil, fmt.Errorf("%w: %d bytes are needed, and %s has %d free", ErrNoRoom, total, os.TempDir(), free)
	}
	for _, size := range sizes {
		areas = append(areas, onDisk{io.NewOffsetWriter(s.file, s.used.disk), io.NewSectionReader(s.file, s.used.disk, size)})
		s.used.disk += size
	}
	return areas, nil
}

// Mark returns the present state, for Rewind.
func (s *Spool) Mark() Mark { return s.used }

// Rewind drops the areas that were reserved since the mark.
func (s *Spool) Rewind(to Mark) {
	if s.used.disk > to.disk {
		s.file.Truncate(to.disk) // if this fails, the room is still reused
	}
	s.used = to
}

// Close drops all areas.
func (s *Spool) Close() {
	if s.file != nil {
		s.file.Close()
	}
}

// Memory is an area in memory.
type Memory struct{ *bytes.Buffer }

// InMemory returns an area that belongs to no spool.
func InMemory(size int64) Memory {
	return Memory{bytes.NewBuffer(make([]byte, 0, size+bytes.MinRead))} // or ReadFrom would double it
}

// Reader implements [Area].
func (m Memory) Reader() *io.SectionReader {
	return io.NewSectionReader(bytes.NewReader(m.Bytes()), 0, int64(m.Len()))
}

type onDisk struct {
	writer *io.OffsetWriter
	reader *io.SectionReader
}

func (d onDisk) Reader() *io.SectionReader { return d.reader }

func (d onDisk) Write(p []byte) (int, error) {
	n, err := d.writer.Write(p)
	if err != nil {
		err = fmt.Errorf("%w: %w", ErrDisk, err)
	}
	return n, err
}
