package sempir

import (
	"context"
	"runtime"
	"sync"
)

const (
	// shareSize is about how many bytes of the database one region spans: enough
	// to dwarf the cost of handing it out, few enough to balance the cores and to
	// notice a cancellation soon.
	shareSize = 4 << 20
	// workPerCore is the least work, in bytes spanned, that repays a goroutine.
	workPerCore = 1 << 20
	// maxWorkers bounds the memory of one answer. Memory bandwidth runs out
	// long before.
	maxWorkers = 32
)

// A schedule cuts a stretch of an answer into regions, and hands them out to
// workers. It cuts by bytes into tiles that stay in cache, and cuts a tile by
// ranks if many messages reach it. That keeps all cores busy whether the
// messages are few and long, many and short, or both.
type schedule struct {
	ctx       context.Context
	selection selection
	tile, end int64

	mu      sync.Mutex
	current region // the last one handed out
	reach   int    // of the current tile
}

func (s *schedule) init(ctx context.Context, sel selection, start, end, tile int64) {
	s.ctx, s.selection, s.tile, s.end = ctx, sel, tile, end
	s.current.end = start
}

// workers returns how many goroutines the work repays.
func (s *schedule) workers() int {
	limit := int64(min(runtime.GOMAXPROCS(0), maxWorkers))
	var work int64
	for at := s.current.end; at < s.end && work < limit*workPerCore; at += s.tile {
		work += min(s.tile, s.end-at) * int64(s.selection.reach(at))
	}
	return int(max(1, min(work/workPerCore, limit)))
}

// next returns the next region and whether it is the only one in its tile. The
// region is empty when the work is done or cancelled.
func (s *schedule) next() (r region, alone bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	r = s.current
	if r.last == s.reach {
		r = region{start: r.end, end: min(r.end+s.tile, s.end)}
	}
	if r.empty() || s.ctx.Err() != nil {
		return region{}, false
	}
	if r.last == 0 {
		s.reach = s.selection.reach(r.start)
	}
	share := max(int(shareSize/max(r.end-r.start, 256))/rankStep, 1) * rankStep
	r.first, r.last = r.last, min(r.last+share, s.reach)
	s.current = r
	return r, r.first == 0 && r.last == s.reach
}

func (r region) empty() bool { return r.start == r.end }

// inParallel runs work on several goroutines, this one among them.
func inParallel(workers int, work func()) {
	var others sync.WaitGroup
	for range workers - 1 {
		others.Go(work)
	}
	work()
	others.Wait()
}
