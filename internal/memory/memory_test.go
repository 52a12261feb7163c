package memory

import (
	"math"
	"runtime"
	"sync/atomic"
	"testing"
	"testing/fstest"

	"github.com/stretchr/testify/require"
)

func TestTheTightestLimitCounts(t *testing.T) {
	const machine = "MemTotal: 99 kB\nMemAvailable: 7 kB\nSwapFree: 1 kB\n"
	for want, files := range map[int64]map[string]string{
		math.MaxInt64: {},
		8192:          {"proc/meminfo": machine, "proc/self/cgroup": "0::/a\n", "sys/fs/cgroup/a/memory.max": "max\n"},
		700: {
			"proc/meminfo": machine, "proc/self/cgroup": "0::/a/b\n", "sys/fs/cgroup/a/b/memory.max": "5000\n",
			"sys/fs/cgroup/a/memory.max": "1000\n", "sys/fs/cgroup/a/memory.current": "900\n",
			"sys/fs/cgroup/a/memory.stat": "anon 300\nactive_file 200\ninactive_file 400\n",
		},
		250: {
			"proc/self/cgroup": "0::/a\n", "sys/fs/cgroup/a/memory.max": "max\n",
			"sys/fs/cgroup/a/memory.high": "300\n", "sys/fs/cgroup/a/memory.current": "50\n",
		},
		160: {
			"proc/self/cgroup": "4:memory:/pod/1\n", "sys/fs/cgroup/memory/memory.limit_in_bytes": "9223372036854771712\n",
			"sys/fs/cgroup/memory/memory.stat": "hierarchical_memory_limit 200\n", "sys/fs/cgroup/memory/memory.usage_in_bytes": "40\n",
		},
		60: {
			"proc/self/cgroup":                           "5:cpu:/x\n4:memory:/docker/1\n",
			"sys/fs/cgroup/memory/memory.limit_in_bytes": "100\n", "sys/fs/cgroup/memory/memory.usage_in_bytes": "40\n",
		},
	} {
		root := fstest.MapFS{}
		for name, text := range files {
			root[name] = &fstest.MapFile{Data: []byte(text)}
		}
		room, _ := available(root)
		require.Equal(t, want, room)
	}
}

func TestABlockIsFreedOnlyAfterItsOwner(t *testing.T) {
	var freed atomic.Bool
	owner := new([64]byte)
	FreeWith(owner, Block{Free: func() { freed.Store(true) }})
	Reclaim()
	require.False(t, freed.Load())
	runtime.KeepAlive(owner)
	Reclaim()
	require.True(t, freed.Load())
}
