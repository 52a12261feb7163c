package sempir

import (
	"cmp"
	"math/big"
	"math/bits"
	"slices"

	"golang.org/x/exp/constraints"

	"github.com/semantic-pir/sempir/internal/exact"
)

// ChooseCuts returns ascending powers of two that split the messages into at
// most that many classes, of at least crowd messages each, for [NewClassed]. It
// minimises
//
//	Σ P(class) · (longest length in the class)
//
// A tie goes to fewer cuts, and then to lower ones. Where no split helps or is
// allowed, it returns none. Weights are as for [Capacity].
//
// Powers of two rarely move when the messages change, and however many such cuts
// a server sees, it learns a length only to within a factor of two.
func ChooseCuts[L constraints.Integer](lengths []L, weights []float64, classes, crowd int) ([]int64, error) {
	checked, err := checkInstance(1, lengths)
	if err = cmp.Or(err, checkWeights(weights, len(lengths))); err != nil {
		return nil, err
	}
	if classes < 1 || crowd < 1 {
		return nil, errorf(ErrInvalid, "%d classes with a crowd of %d, and both must be at least 1", classes, crowd)
	}
	octaves := octavesOf(checked, weights)
	// best[i] splits the octaves from i on. Each round allows one more class.
	best := make([]*split, len(octaves)+1)
	best[len(octaves)] = &split{cost: new(big.Int)}
	for range min(classes, len(octaves)) {
		for first := range octaves {
			best[first] = bestSplit(octaves[first:], best[first+1:], crowd)
		}
	}
	if best[0] == nil {
		return nil, nil
	}
	return best[0].cuts, nil
}

// An octave is the messages with a length in (2^(exponent−1), 2^exponent]. The
// first also has the empty ones.
type octave struct {
	exponent, messages int
	longest            int64
	weight             *big.Int
}

// octavesOf returns those that hold any message, shortest first.
func octavesOf(lengths []int64, weights []float64) []octave {
	octaves := make([]octave, 64)
	for exponent := range octaves {
		octaves[exponent] = octave{exponent: exponent, weight: new(big.Int)}
	}
	holding := func(length int64) *octave { return &octaves[bits.Len64(uint64(max(length, 1)-1))] }
	for _, length := range lengths {
		o := holding(length)
		o.messages, o.longest = o.messages+1, max(o.longest, length)
	}
	for i, weight := range exact.Integers(len(lengths), weights) {
		sum := holding(lengths[i]).weight
		sum.Add(sum, weight)
	}
	return slices.DeleteFunc(octaves, func(o octave) bool { return o.messages == 0 })
}

type split struct {
	cost *big.Int
	cuts []int64
}

// bestSplit tries each octave as the last of the first class. rest[i] is the best
// split of the octaves after i. It is nil, as the result is, where every split
// would leave a class smaller than the crowd.
func bestSplit(octaves []octave, rest []*split, crowd int) (best *split) {
	messages, weight := 0, new(big.Int)
	for i, last := range octaves {
		messages += last.messages
		weight.Add(weight, last.weight)
		if messages < crowd || rest[i] == nil {
			continue
		}
		s := &split{cost: new(big.Int).Mul(weight, big.NewInt(last.longest))}
		s.cost.Add(s.cost, rest[i].cost)
		if i < len(octaves)-1 {
			s.cuts = append([]int64{1 << last.exponent}, rest[i].cuts...)
		}
		if best == nil || cmp.Or(s.cost.Cmp(best.cost), len(s.cuts)-len(best.cuts)) < 0 {
			best = s
		}
	}
	return best
}
