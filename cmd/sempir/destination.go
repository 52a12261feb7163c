package main

import (
	"cmp"
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/semantic-pir/sempir/internal/folder"
)

// A destination is where get puts files.
type destination interface {
	// check foresees what would keep the named file from being saved.
	check(name string) error
	save(name string, content []byte) error
}

func cannotWrite(path string, err error, hint string) error {
	if err == nil {
		return nil
	}
	return withHint(fmt.Errorf("cannot write %q: %w", path, folder.Cause(err)), hint)
}

// A folderDestination takes files under their own names. It replaces nothing,
// and no name or link leads out of it.
type folderDestination string

func (d folderDestination) check(name string) error {
	err := d.within(name, func(root *os.Root, path string) error {
		_, err := root.Lstat(path)
		return cmp.Or(err, fs.ErrExist)
	})
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	return d.explain(name, err)
}

func (d folderDestination) save(name string, content []byte) error {
	if err := os.MkdirAll(string(d), 0o777); err != nil {
		return d.explain(name, err)
	}
	return d.explain(name, d.within(name, func(root *os.Root, path string) error {
		if err := root.MkdirAll(filepath.Dir(path), 0o777); err != nil {
			return err
		}
		return writeAtomically(root, path, content, 0o666, func(temporary, path string) error {
			// A link, unlike a rename, fails if the name is taken.
			if err := root.Link(temporary, path); err == nil || errors.Is(err, fs.ErrExist) {
				return err
			}
			// This file system has no links, so claim the name first.
			claim, err := root.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
			if err != nil {
				return err
			}
			claim.Close()
			return root.Rename(temporary, path)
		})
	}))
}

func (d folderDestination) within(name string, do func(root *os.Root, path string) error) error {
	path, err := filepath.Localize(name)
	if err != nil {
		return err
	}
	root, err := os.OpenRoot(string(d))
	if err != nil {
		return err
	}
	defer root.Close()
	return do(root, path)
}

func (d folderDestination) explain(name string, err error) error {
	return cannotWrite(filepath.Join(string(d), name), err, "choose another folder with --dir, or name the file with -o, which replaces it")
}

// A fileDestination is the path given with -o.
type fileDestination string

func (d fileDestination) check(string) error {
	if d == "-" {
		return nil
	}
	info, err := os.Stat(string(d))
	if errors.Is(err, fs.ErrNotExist) && d != "" {
		_, err = os.Stat(filepath.Dir(string(d)))
		if _, notALink := os.Readlink(string(d)); notALink == nil {
			err = errors.New("it is a symbolic link that leads nowhere")
		}
	} else if err == nil && info.IsDir() {
		err = errors.New("it is a folder")
	}
	return cannotWrite(string(d), err, "-o takes a file in a folder that exists; --dir takes a folder")
}

func (d fileDestination) save(_ string, content []byte) error {
	return cannotWrite(string(d), d.write(content), "check the permissions and the free space there")
}

func (d fileDestination) write(content []byte) error {
	path, mode := string(d), fs.FileMode(0o666)
	old, err := os.Stat(path)
	stdout, _ := os.Stdout.Stat()
	switch {
	case path == "-" || os.SameFile(old, stdout):
		_, err := os.Stdout.Write(content)
		return err
	case err == nil && !old.Mode().IsRegular():
		return os.WriteFile(path, content, mode) // a device or a pipe must not be replaced
	case err == nil:
		mode = old.Mode().Perm()
		if path, err = filepath.EvalSymlinks(path); err != nil {
			return err
		}
	}
	root, err := os.OpenRoot(filepath.Dir(path))
	if err != nil {
		return err
	}
	defer root.Close()
	return writeAtomically(root, filepath.Base(path), content, mode, func(temporary, path string) error {
		if old != nil {
			root.Chmod(temporary, mode) // undoes the umask, where the file system has modes
		}
		return root.Rename(temporary, path)
	})
}

// writeAtomically writes content beside path, and has publish give it that name
// once all of it is on the disk.
func writeAtomically(root *os.Root, path string, content []byte, mode fs.FileMode, publish func(temporary, path string) error) error {
	temporary := filepath.Join(filepath.Dir(path), ".sempir-"+rand.Text())
	f, err := root.OpenFile(temporary, os.O_WRONLY|os.O_CREATE|os.O_EXCL, mode)
	if err != nil {
		return err
	}
	defer root.Remove(temporary)
	_, err = f.Write(content)
	if err := cmp.Or(err, f.Sync(), f.Close()); err != nil {
		return err
	}
	return publish(temporary, path)
}
