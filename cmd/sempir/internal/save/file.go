package save

import (
	"cmp"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/semantic-pir/sempir/internal/atomicfile"
)

// A File is a path that takes one file, in the place of any other. "-" is standard
// output.
type File string

// A target is what a File turns out to be.
type target struct {
	path           string
	old            fs.FileInfo
	stdout, stream bool // a device or a pipe must not be replaced
}

func (d File) resolve() (t target, err error) {
	t.path = string(d)
	t.old, err = os.Stat(t.path)
	stdout, _ := os.Stdout.Stat()
	switch {
	case d == "-" || os.SameFile(t.old, stdout):
		return target{stdout: true}, nil
	case errors.Is(err, fs.ErrNotExist) && d != "":
		if _, notALink := os.Readlink(t.path); notALink == nil {
			return t, errors.New("it is a symbolic link that leads nowhere")
		}
		return t, nil
	case err != nil:
		return t, err
	case t.old.IsDir():
		return t, errors.New("it is a folder")
	case t.old.Mode().IsRegular():
		t.path, err = filepath.EvalSymlinks(t.path)
	default:
		t.stream = true
	}
	return t, err
}

// Inspect finds whether the file can be written.
func (d File) Inspect() *Destination {
	t, err := d.resolve()
	if err == nil && !t.stdout && !t.stream {
		err = atomicfile.Anywhere.Probe(filepath.Dir(t.path))
	}
	return &Destination{
		folders: map[string]error{"": cannotWrite(string(d), err)},
		save:    d.Save,
		path:    func(string) string { return string(d) },
	}
}

// Save writes the file, whatever its name in the catalogue.
func (d File) Save(_ string, content io.WriterTo) error {
	t, err := d.resolve()
	switch {
	case err != nil:
	case t.stdout:
		_, err = content.WriteTo(os.Stdout)
	case t.stream:
		var f *os.File
		if f, err = os.OpenFile(t.path, os.O_WRONLY, 0); err == nil {
			_, err = content.WriteTo(f)
			err = cmp.Or(err, f.Close())
		}
	default:
		err = atomicfile.Anywhere.Replace(t.path, t.old, writing(content))
	}
	return cannotWrite(string(d), err)
}
