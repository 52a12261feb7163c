package sempir

import (
	"encoding/binary"
	"math/big"
	"slices"

	"golang.org/x/exp/constraints"

	"github.com/semantic-pir/sempir/internal/bitmatrix"
)

// Audit checks a linear PIR scheme against the paper, exactly and without
// sampling: its correctness, its privacy, its download, and each step of the
// converse. A scheme that fails a check gives a [Report], not an error.
//
// outcomes[i] lists what can happen when message i is wanted, with
// probabilities that add up to 1. [Outcomes] lists them for this package's
// schemes. A server is taken to see its sums and their terms in the order given.
// order is the ordering of the messages for the converse; nil is longest first.
//
// Audit counts in symbols, the largest number of bytes that divides every
// length and offset. It refuses, with [ErrLimit], more than 4096 symbols in all
// messages, 2^18 outcomes, or 2^33 steps of elimination.
func Audit[L constraints.Integer](n int, lengths []L, outcomes [][]Outcome, order []int) (*Report, error) {
	checked, err := checkInstance(n, lengths)
	if err != nil {
		return nil, err
	}
	if order == nil {
		for _, message := range rankByLength(checked).message {
			order = append(order, int(message))
		}
	}
	if err := checkOrder(order, len(checked)); err != nil {
		return nil, err
	}
	symbol, err := checkOutcomes(n, checked, outcomes)
	if err != nil {
		return nil, err
	}
	a := newAuditor(n, checked, outcomes, symbol)
	download := a.expectedDownload()
	return &Report{
		Failure:  a.findFailure(),
		Leak:     a.findLeak(),
		Download: download,
		Bound:    minDownload(n, slices.Clone(checked)),
		Order:    slices.Clone(order),
		Steps:    a.converseSteps(download, order),
	}, nil
}

type auditor struct {
	servers  int
	lengths  []int64
	outcomes [][]Outcome
	symbol   int64 // bytes in each
	columns  []int // of each message's first symbol
	span     *bitmatrix.Span
}

func newAuditor(n int, lengths []int64, outcomes [][]Outcome, symbol int64) *auditor {
	a := &auditor{servers: n, lengths: lengths, outcomes: outcomes, symbol: symbol}
	total := 0
	for _, length := range lengths {
		a.columns = append(a.columns, total)
		total += int(length / symbol)
	}
	a.span = bitmatrix.NewSpan(total)
	return a
}

// rank returns the entropy of all answers, in bytes, given the known messages:
// their rank over GF(2) with those messages' columns struck out.
func (a *auditor) rank(o Outcome, known func(message int) bool) int64 {
	a.span.Reset()
	row := a.span.NewRow()
	for _, sums := range o.Sums {
		for _, sum := range sums {
			var longest int64
			for _, t := range sum.Terms {
				longest = max(longest, t.Length)
			}
			for at := int64(0); at < longest; at += a.symbol {
				for _, t := range sum.Terms {
					if at < t.Length && !known(t.Message) {
						row.Flip(a.columns[t.Message] + int((t.Offset+at)/a.symbol))
					}
				}
				a.span.Add(row)
			}
		}
	}
	return int64(a.span.Rank()) * a.symbol
}

// findFailure uses that a message lies in the span of the answers exactly when
// knowing it lowers their rank by its whole length.
func (a *auditor) findFailure() *Failure {
	for want, outcomes := range a.outcomes {
		for i, o := range outcomes {
			all := a.rank(o, func(int) bool { return false })
			rest := a.rank(o, func(message int) bool { return message == want })
			if o.Probability.Sign() > 0 && all-rest != a.lengths[want] {
				return &Failure{want, i}
			}
		}
	}
	return nil
}

// findLeak compares each server's distribution of queries with that for message
// 0. Both add up to 1, so they are equal if they agree on the queries of one.
func (a *auditor) findLeak() *Leak {
	for server := range a.servers {
		first := a.distribution(0, server)
		for want := 1; want < len(a.outcomes); want++ {
			other := a.distribution(want, server)
			for _, o := range a.outcomes[want] {
				if key := queryKey(o.Sums[server]); first.of(key).Cmp(other.of(key)) != 0 {
					return a.describeLeak(server, o.Sums[server])
				}
			}
		}
	}
	return nil
}

func (a *auditor) describeLeak(server int, query []Sum) *Leak {
	leak, key := &Leak{Server: server, Query: query}, queryKey(query)
	for want := range a.outcomes {
		leak.Probabilities = append(leak.Probabilities, a.distribution(want, server).of(key))
	}
	return leak
}

// A distribution holds the probability of each query, by queryKey.
type distribution map[string]*big.Rat

func (d distribution) of(key string) *big.Rat {
	if p := d[key]; p != nil {
		return p
	}
	return new(big.Rat)
}

func (a *auditor) distribution(want, server int) distribution {
	d := distribution{}
	for _, o := range a.outcomes[want] {
		key := queryKey(o.Sums[server])
		d[key] = new(big.Rat).Add(d.of(key), o.Probability)
	}
	return d
}

func queryKey(sums []Sum) string {
	var key []byte
	for _, sum := range sums {
		key = binary.AppendVarint(binary.AppendVarint(key, sum.Length), int64(len(sum.Terms)))
		for _, t := range sum.Terms {
			for _, field := range [...]int64{int64(t.Message), t.Offset, t.Length} {
				key = binary.AppendVarint(key, field)
			}
		}
	}
	return string(key)
}

func (a *auditor) expectation(want int, value func(Outcome) int64) *big.Rat {
	mean := new(big.Rat)
	for _, o := range a.outcomes[want] {
		v := big.NewRat(value(o), 1)
		mean.Add(mean, v.Mul(v, o.Probability))
	}
	return mean
}

func (a *auditor) expectedDownload() *big.Rat {
	downloads := make([]*big.Rat, len(a.outcomes))
	for want := range downloads {
		downloads[want] = a.expectation(want, func(o Outcome) (bytes int64) {
			for _, sum := range slices.Concat(o.Sums...) {
				bytes += sum.Length
			}
			return bytes
		})
	}
	return slices.MaxFunc(downloads, (*big.Rat).Cmp)
}

func (a *auditor) converseSteps(download *big.Rat, order []int) []Step {
	known := make([]bool, len(order))
	ranks := make([]*big.Rat, 0, len(order)+1)
	for _, want := range order {
		ranks = append(ranks, a.expectation(want, func(o Outcome) int64 {
			return a.rank(o, func(message int) bool { return known[message] })
		}))
		known[want] = true
	}
	ranks = append(ranks, new(big.Rat))

	steps := []Step{{new(big.Rat).Set(download), new(big.Rat).Set(ranks[0])}}
	for k, want := range order {
		right := new(big.Rat).Quo(ranks[k+1], big.NewRat(int64(a.servers), 1))
		steps = append(steps, Step{ranks[k], right.Add(right, big.NewRat(a.lengths[want], 1))})
	}
	return steps
}
