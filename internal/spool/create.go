//go:build !windows

package spool

import "os"

// createNameless uses TMPDIR if that is set. Otherwise it avoids a /tmp that is held
// in memory, as on Debian 13, where a long download would fill that.
func createNameless() (*os.File, error) {
	if os.Getenv("TMPDIR") != "" {
		return createIn(os.TempDir())
	}
	return createOnDisk(os.TempDir(), "/var/tmp")
}

// createOnDisk turns to the other folder if only that is on a disk, and can be used.
func createOnDisk(usual, other string) (*os.File, error) {
	if inMemory(usual) && !inMemory(other) {
		if file, err := createIn(other); err == nil {
			return file, nil
		}
	}
	return createIn(usual)
}

func createIn(folder string) (*os.File, error) {
	file, err := os.CreateTemp(folder, "sempir-")
	if err != nil {
		return nil, err
	}
	if err := os.Remove(file.Name()); err != nil {
		file.Close()
		return nil, err
	}
	return file, nil
}
