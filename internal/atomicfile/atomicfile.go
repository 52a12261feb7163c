// Package atomicfile writes files that appear under their names only when whole.
package atomicfile

import (
	"cmp"
	"crypto/rand"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
)

// A File is what [os.File] has to write one.
type File interface {
	io.WriteCloser
	io.WriterAt
	Chmod(fs.FileMode) error
	Sync() error
}

// A System is where files are written.
type System struct {
	OpenFile     func(path string, flag int, mode fs.FileMode) (File, error)
	Link, Rename func(old, new string) error
	Remove       func(path string) error
}

// Anywhere takes any path. Unlike a root, it needs no right to list a folder.
var Anywhere = System{opener(os.OpenFile), os.Link, os.Rename, os.Remove}

// Within takes only paths that stay inside root.
func Within(root *os.Root) System {
	return System{opener(root.OpenFile), root.Link, root.Rename, root.Remove}
}

func opener(open func(string, int, fs.FileMode) (*os.File, error)) func(string, int, fs.FileMode) (File, error) {
	return func(path string, flag int, mode fs.FileMode) (File, error) { return open(path, flag, mode) }
}

// TemporaryPrefix starts the name of a file that is not yet whole.
const TemporaryPrefix = ".sempir-"

const createNew = os.O_WRONLY | os.O_CREATE | os.O_EXCL

// Replace writes a file in the place of any other. It takes the permissions of
// old, unless that is nil.
func (s System) Replace(path string, old fs.FileInfo, write func(File) error) error {
	mode := fs.FileMode(0o666)
	if old != nil {
		mode = old.Mode().Perm()
	}
	return s.write(path, mode, func(f File) error {
		if old != nil {
			f.Chmod(mode) // undoes the umask, where the file system has modes
		}
		return write(f)
	}, s.Rename)
}

// Create writes a file, and fails with [fs.ErrExist] if its name is taken.
func (s System) Create(path string, write func(File) error) error {
	return s.write(path, 0o666, write, func(temporary, path string) error {
		// A link, unlike a rename, fails if the name is taken.
		if err := s.Link(temporary, path); err == nil || errors.Is(err, fs.ErrExist) {
			return err
		}
		// This file system has no links, so claim the name first.
		claim, err := s.OpenFile(path, createNew, 0o666)
		if err != nil {
			return err
		}
		claim.Close()
		if err = s.Rename(temporary, path); err != nil {
			s.Remove(path)
		}
		return err
	})
}

// Probe reports why no file can be written in a folder, if none can.
func (s System) Probe(folder string) error {
	path := temporaryIn(folder)
	f, err := s.OpenFile(path, createNew, 0o600)
	if err != nil {
		return err
	}
	return cmp.Or(f.Close(), s.Remove(path))
}

func temporaryIn(folder string) string { return filepath.Join(folder, TemporaryPrefix+rand.Text()) }

// write fills a file beside path, and has publish give it that name once all of
// it is on the disk.
func (s System) write(path string, mode fs.FileMode, write func(File) error, publish func(temporary, path string) error) error {
	temporary := temporaryIn(filepath.Dir(path))
	f, err := s.OpenFile(temporary, createNew, mode)
	if err != nil {
		return err
	}
	defer s.Remove(temporary)
	if err = write(f); err == nil {
		err = f.Sync()
	}
	if err := cmp.Or(err, f.Close()); err != nil {
		return err
	}
	return publish(temporary, path)
}
