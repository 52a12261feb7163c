package sempir

import (
	"encoding/binary"
	"math/big"
	"slices"

	"github.com/semantic-pir/sempir/internal/subsets"
)

// findLeak compares each coalition's distribution of views with that for message
// 0. Both add up to 1, so they are equal if they agree on every view that the
// other message can give.
func (a *auditor) findLeak() *Leak {
	for coalition := range subsets.OfSize(a.servers, a.colluding) {
		first := a.distribution(0, coalition)
		for want := 1; want < len(a.outcomes); want++ {
			other := a.distribution(want, coalition)
			for _, o := range a.outcomes[want] {
				if key := viewKey(o, coalition); first.of(key).Cmp(other.of(key)) != 0 {
					return a.describeLeak(o, slices.Clone(coalition))
				}
			}
		}
	}
	return nil
}

func (a *auditor) describeLeak(o Outcome, coalition []int) *Leak {
	leak, key := &Leak{Server: coalition[0], Query: o.Sums[coalition[0]]}, viewKey(o, coalition)
	for want := range a.outcomes {
		leak.Probabilities = append(leak.Probabilities, a.distribution(want, coalition).of(key))
	}
	if len(coalition) > 1 {
		leak.Others = map[int][]Sum{}
		for _, server := range coalition[1:] {
			leak.Others[server] = o.Sums[server]
		}
	}
	return leak
}

// A distribution holds the probability of each view, by viewKey.
type distribution map[string]*big.Rat

func (d distribution) of(key string) *big.Rat {
	if p := d[key]; p != nil {
		return p
	}
	return new(big.Rat)
}

func (a *auditor) distribution(want int, coalition []int) distribution {
	d := distribution{}
	for _, o := range a.outcomes[want] {
		key := viewKey(o, coalition)
		d[key] = new(big.Rat).Add(d.of(key), o.Probability)
	}
	return d
}

// viewKey encodes all that some servers are asked in an outcome.
func viewKey(o Outcome, coalition []int) string {
	var key []byte
	for _, server := range coalition {
		key = binary.AppendVarint(key, int64(len(o.Sums[server])))
		for _, sum := range o.Sums[server] {
			key = binary.AppendVarint(binary.AppendVarint(key, sum.Length), int64(len(sum.Terms)))
			for _, t := range sum.Terms {
				for _, field := range [...]int64{int64(t.Message), t.Offset, t.Length} {
					key = binary.AppendVarint(key, field)
				}
			}
		}
	}
	return string(key)
}
