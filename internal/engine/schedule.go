package engine

import (
	"context"
	"runtime"
	"sync"
)

const (
	// shareSize is about how many bytes of the rows one region spans: enough to
	// dwarf the cost of handing it out, few enough to balance the cores and to
	// notice a cancellation soon.
	shareSize = 4 << 20
	// workPerCore is the least work, in bytes spanned, that repays a goroutine.
	workPerCore = 1 << 20
	// maxWorkers bounds the memory of one pass. Memory bandwidth runs out long
	// before.
	maxWorkers = 32
)

// A region is a share of the work: the bytes [start, end) of some sums, counting
// only the rows [first, last).
type region struct {
	start, end  int64
	first, last int
}

func (r region) width() int64 { return r.end - r.start }
func (r region) empty() bool  { return r.start == r.end }

// A schedule cuts sums into regions, and hands them out to workers. It cuts by
// bytes into tiles that stay in cache, and cuts a tile by rows if many reach it.
// That keeps all cores busy whether the rows are few and long, many and short,
// or both.
type schedule struct {
	ctx           context.Context
	end, tileSize int64
	perRow        int64 // parts that a row has in each tile
	rowsAt        func(at int64) int

	mu       sync.Mutex
	current  region // the last one handed out
	tileRows int    // that reach the current tile
}

func (s *schedule) init(ctx context.Context, length, tileSize int64, parts int, rowsAt func(int64) int) {
	s.ctx, s.end, s.tileSize, s.perRow, s.rowsAt = ctx, length, tileSize, int64(parts), rowsAt
}

// workers returns how many goroutines the work repays.
func (s *schedule) workers() int {
	limit := int64(min(runtime.GOMAXPROCS(0), maxWorkers))
	var work int64
	for at := int64(0); at < s.end && work < limit*workPerCore; at += s.tileSize {
		work += min(s.tileSize, s.end-at) * int64(s.rowsAt(at))
	}
	return int(max(1, min(work/workPerCore, limit)))
}

// next returns the next region and whether it is the whole of its tile. The
// region is empty when the work is done or cancelled.
func (s *schedule) next() (r region, whole bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	r = s.current
	if r.last == s.tileRows {
		r = region{start: r.end, end: min(r.end+s.tileSize, s.end)}
	}
	if r.empty() || s.ctx.Err() != nil {
		return region{}, false
	}
	if r.last == 0 {
		s.tileRows = s.rowsAt(r.start)
	}
	share := max(int(shareSize/(max(r.width(), 256)*min(s.perRow, 4)))/rowStep, 1) * rowStep
	r.first, r.last = r.last, min(r.last+share, s.tileRows)
	s.current = r
	return r, r.first == 0 && r.last == s.tileRows
}
