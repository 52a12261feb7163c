package save

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/semantic-pir/sempir/catalog"
	"github.com/semantic-pir/sempir/internal/atomicfile"
)

// A Folder takes files under their own names. It replaces nothing, and no name or
// link leads out of it.
type Folder string

// Inspect implements [Destination].
func (d Folder) Inspect(name string) (p Place) {
	err := d.within(name, func(root *os.Root, path string) error {
		info, err := root.Lstat(path)
		switch {
		case errors.Is(err, fs.ErrNotExist):
			return probeNearest(atomicfile.Within(root), filepath.Dir(path))
		case err != nil:
			return err
		case !info.Mode().IsRegular():
			return fs.ErrExist
		}
		if p.holds, err = digestOf(root, path); err != nil {
			return fmt.Errorf("%w, and cannot be read", fs.ErrExist)
		}
		return fmt.Errorf("%w, with other contents", fs.ErrExist)
	})
	if errors.Is(err, fs.ErrNotExist) {
		err = probeNearest(atomicfile.Anywhere, filepath.Clean(string(d)))
	}
	p.obstacle = cannotWrite(filepath.Join(string(d), name), err)
	return p
}

// probeNearest tries the folder, or else the one in which it would be made.
func probeNearest(system atomicfile.System, dir string) error {
	err := system.Probe(dir)
	if parent := filepath.Dir(dir); errors.Is(err, fs.ErrNotExist) && parent != dir {
		return probeNearest(system, parent)
	}
	return err
}

func digestOf(root *os.Root, path string) (*catalog.Digest, error) {
	f, err := root.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	hash := sha256.New()
	if _, err := io.Copy(hash, f); err != nil {
		return nil, err
	}
	return new(catalog.Digest(hash.Sum(nil))), nil
}

// Save implements [Destination].
func (d Folder) Save(name string, content io.WriterTo) error {
	err := os.MkdirAll(string(d), 0o777)
	if err == nil {
		err = d.within(name, func(root *os.Root, path string) error {
			if err := root.MkdirAll(filepath.Dir(path), 0o777); err != nil {
				return err
			}
			return atomicfile.Within(root).Create(path, writing(content))
		})
	}
	return cannotWrite(filepath.Join(string(d), name), err)
}

func (d Folder) within(name string, do func(root *os.Root, path string) error) error {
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
