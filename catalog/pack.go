package catalog

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"sync/atomic"

	"github.com/semantic-pir/sempir"
	"github.com/semantic-pir/sempir/internal/folder"
	"github.com/semantic-pir/sempir/internal/memory"
)

// A packFile is an open pack, and what it was like then.
type packFile struct {
	*packIndex
	file    *os.File
	opened  fs.FileInfo
	changed atomic.Bool
}

func openPackFile(path string) (p *packFile, err error) {
	cannotOpen := func(err error) error { return fmt.Errorf("cannot open the pack %q: %w", path, folder.Cause(err)) }
	// Opening a pipe could wait for ever.
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		return nil, cannotOpen(errors.New("it is not a regular file"))
	}
	p = new(packFile)
	if p.file, err = os.Open(path); err != nil {
		return nil, cannotOpen(err)
	}
	if p.opened, err = p.file.Stat(); err == nil {
		p.packIndex, err = readPackIndex(p.file, p.opened.Size())
	}
	if err != nil {
		p.file.Close()
		return nil, err
	}
	return p, nil
}

// OpenPack opens what [WritePack] wrote. It reads the manifest and maps the rest,
// so the page cache holds the files that queries touch, and they may be many
// times the memory. Windows and WebAssembly read all of it into memory instead.
//
// It does not check the files' digests; [VerifyPack] does. To update a pack that
// is open, rename a new one over it. Writing into it makes [Catalog.Check] fail.
func OpenPack(path string) (*Catalog, error) {
	p, err := openPackFile(path)
	if err != nil {
		return nil, withPrefix(err)
	}
	block, err := memory.MapFile(p.file, p.header.Size)
	var c *Catalog
	if err == nil {
		c, err = newCatalog(p.manifest, block, p.places.offsets)
	}
	if err != nil || !memory.MapsFiles {
		p.file.Close()
		return c, withPrefix(err)
	}
	c.pack = p
	return c, nil
}

// Check fails with [ErrChanged] once the catalogue's pack has been cut short or
// written to, as cp does. Its database then gives errors or wrong answers, so a
// server calls Check after it computes and before it sends. For a folder it is nil.
func (c *Catalog) Check() error {
	p := c.orZero().pack
	if p == nil {
		return nil
	}
	now, err := p.file.Stat()
	if err != nil {
		return fmt.Errorf("catalog: cannot check the pack: %w", folder.Cause(err))
	}
	// A copy can keep both the size and the time, but not the digest in the header.
	h, _ := readPackHeader(p.file, now.Size())
	if now.Size() != p.opened.Size() || !now.ModTime().Equal(p.opened.ModTime()) || h != p.header {
		p.changed.Store(true)
	}
	if p.changed.Load() {
		return fmt.Errorf("catalog: %w: the pack was cut short or overwritten in place, and must be opened again", ErrChanged)
	}
	return nil
}

// VerifyPack reads all of a pack, checks every file's digest, and returns its
// manifest. progress, unless nil, is told how many of the files' bytes are done.
func VerifyPack(ctx context.Context, path string, progress func(done, total int64)) (*Manifest, error) {
	if ctx == nil {
		return nil, fmt.Errorf("%w: the context is nil", sempir.ErrInvalid)
	}
	p, err := openPackFile(path)
	if err != nil {
		return nil, withPrefix(err)
	}
	defer p.file.Close()
	m := meter{ctx: ctx, report: progress, total: p.header.Size - filesStart(p.header.ManifestSize)}
	if err := p.verify(p.file, &m); err != nil {
		return nil, withPrefix(err)
	}
	return p.manifest, nil
}

func (p *packIndex) verify(r io.ReaderAt, m *meter) error {
	buffer := make([]byte, min(readChunk, m.total))
	var damaged []string
	for _, i := range p.places.order {
		f, hash := p.manifest.files[i], sha256.New()
		for at := int64(0); at < f.Length; at += readChunk {
			chunk := buffer[:min(f.Length-at, readChunk)]
			if n, err := r.ReadAt(chunk, p.places.offsets[i]+at); n < len(chunk) {
				return fmt.Errorf("cannot read %q from the pack: %w", f.Name, folder.Cause(err))
			}
			hash.Write(chunk)
			if err := m.advance(len(chunk)); err != nil {
				return err
			}
		}
		if Digest(hash.Sum(nil)) != f.SHA256 {
			damaged = append(damaged, f.Name)
		}
	}
	if len(damaged) > 0 {
		return malformedPack("%d of its files do not match their digests, among them %q", len(damaged), damaged[:min(len(damaged), 10)])
	}
	return nil
}
