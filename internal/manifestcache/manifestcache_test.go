package manifestcache_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/semantic-pir/sempir/catalog"
	"github.com/semantic-pir/sempir/internal/manifestcache"
)

func TestTheOldestManifestsMakeRoom(t *testing.T) {
	cache := manifestcache.Cache{Folder: t.TempDir(), MaxSize: 10_000}
	foreign := filepath.Join(cache.Folder, "notes.json")
	require.NoError(t, os.WriteFile(foreign, make([]byte, 20_000), 0o600))
	var manifests []*catalog.Manifest
	for i := range 6 {
		m, err := catalog.ReadManifest(strings.NewReader(fmt.Sprintf(`{"version":1,"files":[{"name":"%04000d","length":1,"sha256":"%064d"}]}`, i, 0)))
		require.NoError(t, err)
		cache.Put(m)
		written := time.Unix(int64(i), 0)
		require.NoError(t, os.Chtimes(filepath.Join(cache.Folder, m.Digest().String()+".manifest.json"), written, written))
		manifests = append(manifests, m)
	}
	for i, m := range manifests {
		require.Equal(t, i >= 4, cache.Get(m.Digest(), 1<<20) != nil, i)
	}
	require.FileExists(t, foreign)
}
