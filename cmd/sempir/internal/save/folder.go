package save

import (
	"io"
	"os"
	"path/filepath"

	"github.com/semantic-pir/sempir/internal/atomicfile"
)

// A Folder takes files under their own names. No name or link leads out of it.
type Folder string

// Save writes a file, and fails with [fs.ErrExist] if its name is taken.
func (d Folder) Save(name string, content io.WriterTo) error { return d.save(name, content, false) }

// save may replace a regular file, and nothing else.
func (d Folder) save(name string, content io.WriterTo, replace bool) error {
	err := os.MkdirAll(string(d), 0o777)
	if err == nil {
		err = d.within(name, func(root *os.Root, path string) error {
			if err := root.MkdirAll(filepath.Dir(path), 0o777); err != nil {
				return err
			}
			if old, err := root.Lstat(path); replace && err == nil && old.Mode().IsRegular() {
				return atomicfile.Within(root).Replace(path, old, writing(content))
			}
			return atomicfile.Within(root).Create(path, writing(content))
		})
	}
	return cannotWrite(d.path(name), err)
}

func (d Folder) path(name string) string { return filepath.Join(string(d), name) }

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
