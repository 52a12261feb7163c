package engine

import (
	"encoding/binary"
	"slices"
	"sort"

	"github.com/semantic-pir/sempir/internal/xor"
)

const (
	// Scattering is quicker than gathering for parts of up to this many bytes times
	// the number of buckets. Gathering skips the parts that no segment picks, which
	// is a larger share the fewer buckets there are.
	scatteredBytesPerBucket = 512
	// A block of up to maxScatteredWidth parts has all its bucket numbers in one word.
	maxScatteredWidth = 4
	// maxScatterRun is odd, so that the streams do not meet in one set of the cache.
	maxScatterRun = 63
)

// scattersWith reports whether two segments can be scattered together. They must
// share their digits, as the sums of one answer do.
func (s segment) scattersWith(other segment) bool {
	return s.Rule.Blocks > 1 && s.Rule.Width <= maxScatteredWidth && s.Rule.Blocks == other.Rule.Blocks && s.Digits.Same(other.Digits)
}

// answersToScatter returns the segments answer by answer, if scattering the rows
// once for each is quicker than sharing one pass among all.
func (p *pass) answersToScatter() (answers [][]segment) {
	for rest := p.segments; len(rest) > 0; {
		count := 1
		for count < len(rest) && rest[0].scattersWith(rest[count]) {
			count++
		}
		if p.from > 0 || count == 1 || count > maxBucketSums {
			return nil
		}
		answers, rest = append(answers, rest[:count]), rest[count:]
	}
	if len(answers) == 1 {
		return answers
	}
	var total int64
	longest := p.length() * int64(p.parts)
	for _, row := range p.rows {
		total += min(int64(len(row)), longest)
	}
	meanPart := float64(total) / float64(len(p.rows)) / float64(p.parts)
	// Tables cost about three scatterings. On top of that, finding out whether a sum
	// picks a part takes as long as scattering a hundred bytes.
	tables := 3 + float64(len(p.segments))*100/meanPart
	if meanPart > float64(int(scatteredBytesPerBucket)<<len(answers[0])) || tables < float64(len(answers)) {
		return nil
	}
	return answers
}

// firstToScatter returns the row of a region from which on scatterIntoBuckets is
// possible and quicker. That needs short parts that lie wholly in the region.
func (p *pass) firstToScatter(r region) int {
	apart := func(s segment) bool { return !s.scattersWith(p.segments[0]) }
	if p.from+r.start > 0 || slices.ContainsFunc(p.segments, apart) {
		return r.last
	}
	longest := min(r.width(), scatteredBytesPerBucket<<len(p.segments)) * int64(p.parts)
	short := sort.Search(r.last-r.first, func(i int) bool { return int64(len(p.rows[r.last-1-i])) > longest })
	return r.last - short + short%xor.ScatterRows
}

// scatterIntoBuckets reads whole rows, and adds each part to its bucket as it comes.
// Parts that no segment picks go to bucket 0, which is never emptied.
func scatterIntoBuckets(w *worker, p *pass, r region) {
	if r.first == r.last {
		return
	}
	rule, digits := &p.segments[0].Rule, p.segments[0].Digits
	// Byte j of numbersOf[d] is the bucket for part j of a block with the digit d.
	w.masks = grow(w.masks, len(rule.Picks))
	numbersOf := w.masks
	clear(numbersOf)
	for i, s := range p.segments {
		for digit, parts := range s.Rule.Picks {
			for _, part := range parts {
				numbersOf[digit] |= 1 << i << (8 * part)
			}
		}
	}
	w.numbers = grow(w.numbers, xor.ScatterRows*p.parts+maxScatteredWidth)
	for first := r.first; first < r.last; {
		run := p.scatterRun(first, r.last)
		for step := range run {
			for i := range w.cut {
				row, numbers := first+i*run+step, w.numbers[i*p.parts:]
				for block := range rule.Blocks {
					binary.LittleEndian.PutUint32(numbers[block*rule.Width:], numbersOf[digits.Get(row*rule.Blocks+block)])
				}
				w.cut[i] = xor.CutRow{Bytes: p.rows[row], PartSize: int(PartSize(int64(len(p.rows[row])), p.parts)), Buckets: numbers[:p.parts]}
			}
			xor.Scatter(w.partial, bucketStride(r), &w.cut)
		}
		first += run * xor.ScatterRows
	}
	clear(w.cut[:]) // so that the pool of workers keeps no rows alive
}

// scatterRun returns how far apart the rows lie that are scattered together. Rows
// usually follow each other in memory, so each of the streams then runs unbroken
// through that many. But rows that go together must be about equally long.
func (p *pass) scatterRun(first, last int) int {
	run, length := min(maxScatterRun, (last-first)/xor.ScatterRows), len(p.rows[first])
	for run > 1 && len(p.rows[first+run*xor.ScatterRows-1]) < length-length/32 {
		run /= 2
	}
	return run
}
