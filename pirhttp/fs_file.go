package pirhttp

import (
	"bytes"
	"io"
	"io/fs"
	"sync"
)

// An fsHandle is what the open files and folders of [Client.FS] share.
type fsHandle struct {
	info fsInfo

	mu     sync.Mutex // also guards the fields of the file or folder
	closed bool
}

func (h *fsHandle) Stat() (fs.FileInfo, error) { return h.info, nil }

func (h *fsHandle) fail(op string, err error) error {
	return &fs.PathError{Op: op, Path: h.info.file.Name, Err: err}
}

func (h *fsHandle) Close() error {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.closed {
		return h.fail("close", fs.ErrClosed)
	}
	h.closed = true
	return nil
}

// An fsFile retrieves its content at the first read, and never again.
type fsFile struct {
	fsHandle
	content func() ([]byte, error)
	offset  int64
}

func newFSFile(info fsInfo, fetch func() ([]byte, error)) *fsFile {
	return &fsFile{fsHandle: fsHandle{info: info}, content: sync.OnceValues(fetch)}
}

func (f *fsFile) Read(p []byte) (int, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	n, err := f.readAt(p, f.offset)
	f.offset += int64(n)
	if n > 0 {
		return n, nil
	}
	return 0, err
}

func (f *fsFile) ReadAt(p []byte, offset int64) (int, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.readAt(p, offset)
}

// readAt retrieves the file even if it is empty or the offset is past its end. To
// skip that would show the servers that it is short.
func (f *fsFile) readAt(p []byte, offset int64) (int, error) {
	switch {
	case f.closed:
		return 0, f.fail("read", fs.ErrClosed)
	case offset < 0:
		return 0, f.fail("read", fs.ErrInvalid)
	}
	content, err := f.content()
	if err != nil {
		return 0, f.fail("read", err)
	}
	return bytes.NewReader(content).ReadAt(p, offset)
}

func (f *fsFile) Seek(offset int64, whence int) (int64, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	switch whence {
	case io.SeekStart:
	case io.SeekCurrent:
		offset += f.offset
	case io.SeekEnd:
		offset += f.info.Size()
	default:
		return 0, f.fail("seek", fs.ErrInvalid)
	}
	switch {
	case f.closed:
		return 0, f.fail("seek", fs.ErrClosed)
	case offset < 0:
		return 0, f.fail("seek", fs.ErrInvalid)
	}
	f.offset = offset
	return offset, nil
}

// An fsFolder lists a folder as it was when it was opened.
type fsFolder struct {
	fsHandle
	tree   *fsTree // nil once the folder has been listed
	unread []fs.DirEntry
}

func (f *fsFolder) Read([]byte) (int, error) { return 0, f.fail("read", errIsFolder) }

func (f *fsFolder) ReadDir(count int) ([]fs.DirEntry, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.closed {
		return nil, f.fail("readdir", fs.ErrClosed)
	}
	if f.tree != nil {
		f.unread, f.tree = f.tree.list(f.info.file.Name), nil
	}
	n := len(f.unread)
	if count > 0 {
		if n == 0 {
			return nil, io.EOF
		}
		n = min(n, count)
	}
	entries := f.unread[:n:n]
	f.unread = f.unread[n:]
	return entries, nil
}
