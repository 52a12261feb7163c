package xor

// fanIn is the number of sources folded in one pass over the result. More
// would save little traffic, and outrun the hardware's prefetch streams.
const fanIn = 8

// A Summer XORs any number of sources, each extended with zeros, into one
// result. It folds one group of sources while it prefetches the next, so the
// result is complete only after Finish. The zero value is ready for Start.
type Summer struct {
	result []byte
	filled int // result[:filled] holds the sum so far; the rest is stale
	queue  [2 * fanIn][]byte
	queued int
	live   [fanIn + 1][]byte
}

// Start begins a sum in result. Its first keep bytes count as a source, and
// the others are overwritten.
func (s *Summer) Start(result []byte, keep int) {
	s.result, s.filled = result, keep
}

// Add adds a source that is no longer than the result and does not overlap it.
func (s *Summer) Add(source []byte) {
	s.queue[s.queued] = source
	if s.queued++; s.queued == len(s.queue) {
		s.pass()
	}
}

// Finish completes the result.
func (s *Summer) Finish() {
	for s.queued > 0 {
		s.pass()
	}
	clear(s.result[s.filled:])
	s.result, s.filled = nil, 0
}

// pass folds the oldest group of sources into the result.
func (s *Summer) pass() {
	count := min(s.queued, fanIn)
	group, ahead := s.queue[:count], s.queue[count:s.queued]
	shortest, longest := len(group[0]), len(group[0])
	for _, source := range group[1:] {
		shortest, longest = min(shortest, len(source)), max(longest, len(source))
	}
	live := s.live[:0]
	if s.filled > 0 {
		live = append(live, s.result[:min(s.filled, longest)])
		shortest = min(shortest, s.filled)
	}
	live = append(live, group...)
	best.fold(s.result, live, ahead, 0, shortest)
	for done := shortest; done < longest; done = shortest {
		live, shortest = longerThan(live, done)
		best.fold(s.result, live, ahead, done, shortest)
	}
	s.filled = max(s.filled, longest)
	s.queued = copy(s.queue[:], ahead)
}

// longerThan keeps the sources longer than length, and returns the least
// length among them.
func longerThan(sources [][]byte, length int) (kept [][]byte, shortest int) {
	kept = sources[:0]
	for _, source := range sources {
		if len(source) > length {
			if len(kept) == 0 || len(source) < shortest {
				shortest = len(source)
			}
			kept = append(kept, source)
		}
	}
	return kept, shortest
}
