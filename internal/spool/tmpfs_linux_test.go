package spool

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestAFolderInMemoryIsUsedOnlyOnRequestOrAsTheLastResort(t *testing.T) {
	const memory = "/dev/shm"
	mounts, _ := os.ReadFile("/proc/mounts")
	disk := t.TempDir()
	if !strings.Contains(string(mounts), " "+memory+" tmpfs rw") || inMemory(disk) {
		t.Skip("this takes a tmpfs at /dev/shm, and a temporary folder that is on a disk")
	}
	folderOf := func(file *os.File, err error) string {
		require.NoError(t, err)
		defer file.Close()
		return filepath.Dir(file.Name())
	}
	require.Equal(t, disk, folderOf(createOnDisk(memory, disk)))
	require.Equal(t, disk, folderOf(createOnDisk(disk, t.TempDir())))
	require.Equal(t, memory, folderOf(createOnDisk(memory, filepath.Join(disk, "missing"))))
	t.Setenv("TMPDIR", memory)
	require.Equal(t, memory, folderOf(createNameless()))
}
