package spool

import (
	"crypto/rand"
	"math"
	"os"
	"path/filepath"

	"golang.org/x/sys/windows"
)

// Windows keeps the name of an open file, and removes it when the process ends.
func createNameless() (*os.File, error) {
	path := filepath.Join(os.TempDir(), "sempir-"+rand.Text())
	return os.OpenFile(path, os.O_RDWR|os.O_CREATE|os.O_EXCL|windows.O_FILE_FLAG_DELETE_ON_CLOSE, 0o600)
}

func freeSpace(file *os.File) int64 {
	var free uint64
	folder, err := windows.UTF16PtrFromString(filepath.Dir(file.Name()))
	if err != nil || windows.GetDiskFreeSpaceEx(folder, &free, nil, nil) != nil {
		return math.MaxInt64
	}
	return int64(free)
}
