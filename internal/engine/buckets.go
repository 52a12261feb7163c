package engine

import (
	"crypto/subtle"
	"math/bits"

	"github.com/semantic-pir/sempir/internal/xor"
)

const maxBucketSums = 4

// byBuckets sums a few segments. It first adds up the parts that the same set of
// segments picks, so it reads each once, and skips those that none picks. Bit i
// of a bucket's number stands for segment i.
var byBuckets = method{
	tileSize: 16 << 10,
	start: func(w *worker, p *pass, tile region, _ bool) {
		w.partial = grow(w.partial, bucketStride(tile)<<len(p.segments))
		for number := 1; number < 1<<len(p.segments); number++ {
			clear(w.bucket(number, tile))
		}
	},
	add: func(w *worker, p *pass, r region) {
		long, short := r, r
		long.last = p.firstToScatter(r)
		short.first = long.last
		gatherIntoBuckets(w, p, long)
		scatterIntoBuckets(w, p, short)
	},
	finish: emptyBuckets,
}

func bucketStride(r region) int { return xor.BucketStride(int(r.width())) }

func (w *worker) bucket(number int, r region) []byte {
	return w.partial[number*bucketStride(r):][:r.width()]
}

// gatherIntoBuckets fills one bucket after another.
func gatherIntoBuckets(w *worker, p *pass, r region) {
	sums, steps := len(p.segments), (r.last-r.first+rowStep-1)/rowStep
	w.masks = grow(w.masks, steps*p.parts*sums)
	for step := range steps {
		p.fillMasks(w.masks[step*p.parts*sums:][:p.parts*sums], r.first+step*rowStep, r.last)
	}
	for number := 1; number < 1<<sums; number++ {
		w.summer.Start(w.bucket(number, r), int(r.width()))
		masks := w.masks
		for first := r.first; first < r.last; first += rowStep {
			for part := range p.parts {
				members := ^uint32(0)
				for i, mask := range masks[:sums] {
					members &= mask ^ (uint32(number>>i&1) - 1)
				}
				for masks = masks[sums:]; members != 0; members &= members - 1 {
					if piece := p.piece(first+bits.TrailingZeros32(members), part, r); len(piece) > 0 {
						w.summer.Add(piece)
					}
				}
			}
		}
	}
	w.summer.Flush()
}

// emptyBuckets turns the buckets into the segments' sums. The last segment's sum is
// that of all buckets with its bit. Each of those is also added to the bucket that
// lacks only that bit, which leaves half as many for the other segments.
func emptyBuckets(w *worker, p *pass, tile region, adding bool) {
	for i := len(p.segments) - 1; i >= 0; i-- {
		sum := w.bucket(1<<i, tile)
		for rest := 1; rest < 1<<i; rest++ {
			with, without := w.bucket(1<<i|rest, tile), w.bucket(rest, tile)
			subtle.XORBytes(sum, sum, with)
			subtle.XORBytes(without, without, with)
		}
		deliver(p.out(i, tile), sum, adding)
	}
}
