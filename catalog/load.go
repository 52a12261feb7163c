package catalog

import (
	"cmp"
	"context"
	"crypto/sha256"
	"io/fs"
	"runtime"
	"sync"

	"github.com/semantic-pir/sempir/internal/defaults"
	"github.com/semantic-pir/sempir/internal/memory"
)

// Load reads every regular file of fsys into memory, and needs little more than
// their size. Symbolic links and special files are always left out. A nil opts
// means the defaults.
//
// Files are named by their paths in Unicode normal form C, so the same files give
// the same manifest on every machine. A name that a manifest cannot hold is an
// error, as are an unreadable file and a folder with no files. Files that do not
// fit under the process's limits on Unix, or in its cgroup or the free memory on
// Linux, are refused with [sempir.ErrLimit].
func Load(ctx context.Context, fsys fs.FS, opts *Options) (*Catalog, error) {
	c, err := load(ctx, fsys, cmp.Or(opts, &Options{}))
	return c, withPrefix(err)
}

// bookkeeping is about the heap that a server needs for each file.
const bookkeeping = 1 << 10

func load(ctx context.Context, fsys fs.FS, opts *Options) (*Catalog, error) {
	s, err := scan(ctx, fsys, opts, min(cmp.Or(opts.MaxTotalSize, defaults.MaxTotalSize), maxTotalLength), nil)
	if err != nil {
		return nil, err
	}
	places := layOut(s.files, 0)
	block, err := memory.Allocate(places.end, bookkeeping*int64(len(s.files)))
	if err != nil {
		return nil, err
	}
	m, err := s.readInto(block.Bytes, places)
	if err != nil {
		block.Free()
		return nil, err
	}
	c, err := newCatalog(m, block, places.offsets)
	if err == nil {
		c.skipped = s.skipped
	}
	return c, err
}

// readInto hashes on all cores, but reads on one goroutine: a file system need
// not be safe for more.
func (s *source) readInto(room []byte, places layout) (m *Manifest, err error) {
	content := func(i int) []byte { return room[places.offsets[i]:][:s.found[i].Size] }
	unhashed := make(chan int, 256)
	var hashers sync.WaitGroup
	for range runtime.GOMAXPROCS(0) {
		hashers.Go(func() {
			for i := range unhashed {
				if s.meter.ctx.Err() == nil {
					s.files[i].SHA256 = sha256.Sum256(content(i))
				}
			}
		})
	}
	for _, i := range places.order {
		rest := content(i)
		if err = s.read(i, func(size int64) (chunk []byte) {
			chunk, rest = rest[:size], rest[size:]
			return chunk
		}, nil); err != nil {
			break
		}
		unhashed <- i
	}
	close(unhashed)
	hashers.Wait()
	if err = cmp.Or(err, s.meter.ctx.Err()); err != nil {
		return nil, err
	}
	return s.manifest()
}
