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
	Chown(user, group int) error
	Fd() uintptr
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

// Replace writes a file in the place of any other. Unless old is nil, the new file
// takes its owner, group and permissions, as far as this user may give them.
func (s System) Replace(path string, old fs.FileInfo, write func(File) error) error {
	if old == nil {
		return s.write(path, 0o666, write, s.Rename)
	}
	// Nobody else may open the file until it has the right group.
	return s.write(path, old.Mode().Perm()&0o700, func(f File) error {
		s.inherit(f, path, old)
		return write(f)
	}, s.Rename)
}

// inherit gives f the access rights of the old file at path. It ignores failures,
// since some file systems have no owners or modes.
func (s System) inherit(f File, path string, old fs.FileInfo) {
	mode := old.Mode().Perm()
	// Only root can give a file away, but any member of a group can give it that.
	if user, group := Owner(old); f.Chown(user, group) == nil || f.Chown(-1, group) == nil || group < 0 {
		s.copyACL(f, path)
	} else {
		mode &^= 0o070 &^ (mode << 3) // another group gets no more than everybody had
	}
	f.Chmod(mode)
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
