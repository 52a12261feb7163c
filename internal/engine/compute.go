package engine

import (
	"cmp"
	"context"
	"slices"
	"sort"
)

// A Range asks for the bytes of an answer from Offset on, as many as Out holds.
// It lies inside the answer. What Out held before does not matter.
type Range struct {
	Rows   [][]byte
	Answer Answer
	Offset int64
	Out    []byte
}

// A segment is the part of a Range that lies in one sum of the head.
type segment struct {
	*Sum
	out []byte
}

// A passKey is what segments must have in common to share a pass.
type passKey struct {
	firstRow    *[]byte
	rows, parts int
	from        int64
}

// Compute fills the ranges. Where several cover the same offsets of the same
// rows, it reads those once. It fails with ctx's error, or with [ErrFault].
func Compute(ctx context.Context, ranges []Range) error {
	var passes []*pass
	sharing := map[passKey]*pass{}
	for _, r := range ranges {
		offset, out := r.Offset, r.Out
		for i := range r.Answer.Head {
			sum := &r.Answer.Head[i]
			if size := min(sum.Length-offset, int64(len(out))); size > 0 {
				key := passKey{&r.Rows[0], len(r.Rows), sum.Rule.parts(), offset}
				if sharing[key] == nil {
					sharing[key] = &pass{rows: r.Rows, parts: key.parts, from: offset}
					passes = append(passes, sharing[key])
				}
				sharing[key].segments = append(sharing[key].segments, segment{sum, out[:size]})
				out = out[size:]
			}
			offset = max(offset-sum.Length, 0)
		}
		if len(out) > 0 {
			if err := sumTail(ctx, r.Rows, r.Answer.Tail, offset, out); err != nil {
				return err
			}
		}
	}
	for _, p := range passes {
		if err := p.divide(ctx); err != nil {
			return err
		}
	}
	return ctx.Err()
}

// divide splits a pass into groups of segments that the cheapest method can take at
// once, and runs each.
func (p *pass) divide(ctx context.Context) error {
	if answers := p.answersToScatter(); len(answers) > 1 {
		length := p.length()
		for _, segments := range answers {
			if err := p.narrow(segments, 0, length).divide(ctx); err != nil {
				return err
			}
		}
		return nil
	}
	method, most, leastRows := p.cheapest()
	// The group shares only the offsets that at least leastRows rows reach. After
	// those, each sum is quicker alone.
	var shared int64
	if leastRows <= len(p.rows) {
		shared = max(PartSize(int64(len(p.rows[leastRows-1])), p.parts)-p.from, 0)
	}
	groups := (len(p.segments) + most - 1) / most
	for group := range slices.Chunk(p.segments, (len(p.segments)+groups-1)/groups) {
		if len(group) == 1 {
			if err := p.narrow(group, 0, int64(len(group[0].out))).run(ctx, alone); err != nil {
				return err
			}
			continue
		}
		err := p.narrow(group, 0, shared).run(ctx, method)
		for i, s := range group {
			if err == nil && int64(len(s.out)) > shared {
				err = p.narrow(group[i:i+1], shared, int64(len(s.out))).run(ctx, alone)
			}
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// cheapest picks a method, how many sums it takes at once, and how many rows it
// needs to repay its set-up. The unit of cost is one reading of all the rows, and
// apart is the cost of computing each sum alone.
func (p *pass) cheapest() (m method, most, leastRows int) {
	count := float64(len(p.segments))
	var apart float64
	for _, s := range p.segments {
		apart += s.Rule.density()
	}
	switch {
	case count > 2*maxBucketSums && apart > 1.5+count/24:
		m = byTables
		if p.reach(0) >= manyRows {
			m.tileSize = wideTile
		}
		return m, maxTableSums, rowStep / 2
	case apart >= count/4:
		return byBuckets, maxBucketSums, max(8<<min(len(p.segments), maxBucketSums)/p.parts, 1)
	}
	return alone, 1, 1
}

// narrow returns a pass over the bytes [start, end) of some of the segments.
func (p *pass) narrow(segments []segment, start, end int64) *pass {
	narrowed := &pass{rows: p.rows, parts: p.parts, from: p.from + start, segments: slices.Clone(segments)}
	for i, s := range segments {
		narrowed.segments[i].out = clip(s.out, start, end-start)
	}
	return narrowed
}

func (p *pass) length() int64 {
	return int64(len(slices.MaxFunc(p.segments, func(a, b segment) int { return cmp.Compare(len(a.out), len(b.out)) }).out))
}

// reach returns how many rows have parts that are longer than an offset of the pass.
func (p *pass) reach(at int64) int {
	length := (p.from + at) * int64(p.parts)
	return sort.Search(len(p.rows), func(i int) bool { return int64(len(p.rows[i])) <= length })
}

// clip returns what there is of data[offset:offset+length].
func clip(data []byte, offset, length int64) []byte {
	size := int64(len(data))
	return data[min(offset, size):min(offset+max(length, 0), size)]
}
