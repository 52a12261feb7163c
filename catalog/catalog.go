// Package catalog turns a folder of named files into a [sempir.Database] for the
// servers and a public [Manifest] for the clients.
//
// Servers call [Load]. A client gets the manifest from them, finds a file with
// [Manifest.Lookup], and decodes with [Manifest.Decode], which also verifies the
// file's SHA-256. Any change that one server makes to its answer then fails the
// retrieval in the same way, whichever file was wanted.
package catalog

import (
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math"
	"slices"

	"github.com/semantic-pir/sempir"
	"github.com/semantic-pir/sempir/internal/folder"
)

// ErrChanged reports a file that changed while [Load] was at work.
var ErrChanged = errors.New("file changed while the folder was read")

// A Catalog is a folder's files, held in memory. It is immutable and safe for
// concurrent use. The zero value is not valid.
type Catalog struct {
	database *sempir.Database
	manifest *Manifest
	skipped  []Skipped
}

// Skipped is an entry of the folder that [Load] left out.
type Skipped struct {
	Path   string
	Reason string // "dot-file", "symbolic link" or "special file"
}

// Options adjust [Load]. The zero value holds the defaults.
type Options struct {
	// IncludeDotFiles publishes files and folders whose names start with a dot.
	// They are left out by default, lest a .git or .env be published by accident.
	IncludeDotFiles bool
	// MaxTotalSize is the most bytes that the files may hold together. Zero means
	// 16 GiB. A larger folder is refused with [sempir.ErrLimit] before any is read.
	MaxTotalSize int64
	// Progress, if set, is told how many of the files' bytes have been read.
	Progress func(done, total int64)
}

const (
	defaultMaxTotalSize = 16 << 30
	readChunk           = 1 << 20 // stays in cache for the hash
)

// Load reads every regular file of fsys into memory, and needs little more than
// their size. Symbolic links and special files are always left out. A nil opts
// means the defaults.
//
// Files are named by their paths in Unicode normal form C, so the same files give
// the same manifest on every machine. A name that a manifest cannot hold is an
// error, as are an unreadable file and a folder with no files.
func Load(ctx context.Context, fsys fs.FS, opts *Options) (*Catalog, error) {
	c, err := load(ctx, fsys, *cmp.Or(opts, &Options{}))
	if err != nil {
		return nil, fmt.Errorf("catalog: %w", err)
	}
	return c, nil
}

func load(ctx context.Context, fsys fs.FS, opts Options) (*Catalog, error) {
	if ctx == nil || fsys == nil || opts.MaxTotalSize < 0 {
		return nil, fmt.Errorf("%w: the context or the file system is nil, or MaxTotalSize is negative", sempir.ErrInvalid)
	}
	found, skipped, err := folder.Scan(ctx, fsys, opts.IncludeDotFiles)
	if err != nil {
		return nil, err
	}
	total, err := totalSize(found, min(cmp.Or(opts.MaxTotalSize, defaultMaxTotalSize), math.MaxInt))
	if err != nil {
		return nil, err
	}
	var done int64
	advance := func(n int) error {
		if done += int64(n); opts.Progress != nil {
			opts.Progress(done, total)
		}
		return ctx.Err()
	}

	// One allocation wastes nothing on size classes.
	room := make([]byte, total)
	messages := make([][]byte, len(found))
	var list fileList
	for i, f := range found {
		messages[i], room = room[:f.Size:f.Size], room[f.Size:]
		digest, err := readFile(fsys, f, messages[i], advance)
		if err != nil {
			return nil, fmt.Errorf("cannot read %q: %w", f.Path, folder.Cause(err))
		}
		if err := list.add(File{f.Name, f.Size, digest}); err != nil {
			return nil, err
		}
	}
	c := new(Catalog)
	for _, s := range skipped {
		c.skipped = append(c.skipped, Skipped(s))
	}
	if c.manifest, err = list.manifest(); err != nil {
		return nil, err
	}
	if c.database, err = sempir.NewDatabase(messages); err != nil {
		return nil, err
	}
	return c, nil
}

func totalSize(files []folder.File, limit int64) (total int64, err error) {
	for _, f := range files {
		if f.Size < 0 || f.Size > limit-total {
			return 0, fmt.Errorf("%w: with %q of %d bytes, the files hold more than %d", sempir.ErrLimit, f.Path, f.Size, limit)
		}
		total += f.Size
	}
	return total, nil
}

// readFile fills content, and makes sure that the file is still as it was found.
func readFile(fsys fs.FS, found folder.File, content []byte, advance func(n int) error) (Digest, error) {
	f, err := fsys.Open(found.Path)
	if err != nil {
		return Digest{}, err
	}
	defer f.Close()
	hash := sha256.New()
	for chunk := range slices.Chunk(content, readChunk) {
		if _, err := io.ReadFull(f, chunk); err == io.EOF || err == io.ErrUnexpectedEOF {
			return Digest{}, ErrChanged
		} else if err != nil {
			return Digest{}, err
		}
		hash.Write(chunk)
		if err := advance(len(chunk)); err != nil {
			return Digest{}, err
		}
	}
	if _, err := io.ReadFull(f, make([]byte, 1)); err != io.EOF {
		return Digest{}, cmp.Or(err, ErrChanged)
	}
	info, err := f.Stat()
	if err != nil {
		return Digest{}, err
	}
	if info.Size() != found.Size || !info.ModTime().Equal(found.ModTime) {
		return Digest{}, ErrChanged
	}
	return Digest(hash.Sum(nil)), nil
}

// Database returns the files' contents, in the order of the manifest.
func (c *Catalog) Database() *sempir.Database { return c.orZero().database }

// Manifest returns the public list of the files.
func (c *Catalog) Manifest() *Manifest { return c.orZero().manifest }

// Skipped returns what was left out. A folder that was left out is listed once,
// without its contents.
func (c *Catalog) Skipped() []Skipped { return slices.Clone(c.orZero().skipped) }

func (c *Catalog) orZero() *Catalog { return cmp.Or(c, &Catalog{}) }
