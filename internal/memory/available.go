package memory

import (
	"io/fs"
	"math"
	"path"
	"slices"
	"strconv"
	"strings"
)

// available returns how much more memory Linux would let this process fill, and
// what sets that limit. Past it the process is killed, not refused. Other systems
// lack these files, and get no limit.
func available(root fs.FS) (room int64, limit string) {
	room = math.MaxInt64
	machine := readTable(root, "proc/meminfo")
	if kiB, ok := machine["MemAvailable:"]; ok {
		room, limit = (kiB+machine["SwapFree:"])<<10, "the machine's free memory"
	}
	groups, _ := fs.ReadFile(root, "proc/self/cgroup")
	for line := range strings.Lines(string(groups)) {
		_, line, _ = strings.Cut(strings.TrimSpace(line), ":")
		controllers, group, _ := strings.Cut(line, ":")
		version := cgroup2
		if slices.Contains(strings.Split(controllers, ","), "memory") {
			version = cgroup1
		} else if controllers != "" {
			continue
		}
		// Every group above counts too, and a container sees its own at the top.
		for group = path.Join("/", group); ; group = path.Dir(group) {
			if left := version.room(root, group); left < room {
				room, limit = left, "the cgroup's limit"
			}
			if group == "/" {
				break
			}
		}
	}
	return room, limit
}

// cgroupFiles names the files of one version of cgroups.
type cgroupFiles struct {
	mount, usage, statPrefix string
	limits                   []string
}

var (
	cgroup1 = cgroupFiles{"sys/fs/cgroup/memory", "memory.usage_in_bytes", "total_", []string{"memory.limit_in_bytes"}}
	// Past memory.high a process is not killed, but slowed until it is of no use.
	cgroup2 = cgroupFiles{"sys/fs/cgroup", "memory.current", "", []string{"memory.max", "memory.high"}}
)

// room returns how much more the tightest limit of one group allows.
func (c cgroupFiles) room(root fs.FS, group string) int64 {
	stat := readTable(root, path.Join(c.mount, group, "memory.stat"))
	// In version 1, this is how a container sees the limits of the groups above it.
	limit, ok := stat["hierarchical_memory_limit"]
	if !ok {
		limit = math.MaxInt64
	}
	for _, name := range c.limits {
		if value, ok := readTable(root, path.Join(c.mount, group, name))[""]; ok {
			limit = min(limit, value)
		}
	}
	if limit == math.MaxInt64 {
		return limit
	}
	usage := readTable(root, path.Join(c.mount, group, c.usage))[""]
	// The kernel drops cached pages to make room, so they do not count as used.
	pageCache := stat[c.statPrefix+"active_file"] + stat[c.statPrefix+"inactive_file"]
	return limit - max(usage-pageCache, 0)
}

// readTable reads lines of a key and a number. A lone number has the empty key.
func readTable(root fs.FS, name string) map[string]int64 {
	table := map[string]int64{}
	text, _ := fs.ReadFile(root, name)
	for line := range strings.Lines(string(text)) {
		fields := strings.Fields(line)
		if len(fields) == 1 {
			fields = []string{"", fields[0]}
		}
		if len(fields) > 1 {
			if number, err := strconv.ParseInt(fields[1], 10, 64); err == nil {
				table[fields[0]] = number
			}
		}
	}
	return table
}
