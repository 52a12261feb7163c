package sempir

import (
	"fmt"
	"math"
	"math/big"
)

const (
	maxAuditSymbols = 4096
	maxAuditSteps   = 1 << 33
	maxAuditViews   = 1 << 24
)

func checkCoalitions(n, t int, outcomes [][]Outcome) error {
	count := 0
	for _, list := range outcomes {
		count += len(list)
	}
	views := new(big.Int).Binomial(int64(n), int64(t))
	if t > 1 && views.Mul(views, big.NewInt(int64(count))).Cmp(big.NewInt(maxAuditViews)) > 0 {
		return errorf(ErrLimit, "the sets of %d among %d servers have more than 2^24 views of %d outcomes", t, n, count)
	}
	return nil
}

// checkOutcomes validates what Audit is given, and returns the size of a symbol.
func checkOutcomes(n int, lengths []int64, outcomes [][]Outcome) (symbol int64, err error) {
	if len(outcomes) != len(lengths) {
		return 0, errorf(ErrInvalid, "outcomes for %d wanted messages, and there are %d", len(outcomes), len(lengths))
	}
	count := 0
	for want, list := range outcomes {
		if count += len(list); count > maxOutcomes {
			return 0, errorf(ErrLimit, "more than 2^18 outcomes to audit")
		}
		symbol = gcd(symbol, lengths[want])
	}
	for want, list := range outcomes {
		total := new(big.Rat)
		for i, o := range list {
			if symbol, err = checkOutcome(n, lengths, o, symbol); err != nil {
				return 0, errorf(ErrInvalid, "outcome %d for message %d: %v", i, want, err)
			}
			total.Add(total, o.Probability)
		}
		if total.Cmp(big.NewRat(1, 1)) != 0 {
			return 0, errorf(ErrInvalid, "the probabilities for message %d add up to %s, not 1", want, total.RatString())
		}
	}
	symbol = max(symbol, 1)
	return symbol, checkAuditSize(lengths, outcomes, symbol)
}

// checkOutcome also shrinks symbol until it divides the outcome's terms.
func checkOutcome(n int, lengths []int64, o Outcome, symbol int64) (int64, error) {
	if o.Probability == nil || o.Probability.Sign() < 0 {
		return 0, fmt.Errorf("its probability is %v", o.Probability)
	}
	if len(o.Sums) != n {
		return 0, fmt.Errorf("it has sums for %d servers, not %d", len(o.Sums), n)
	}
	var download int64
	for _, sums := range o.Sums {
		for _, sum := range sums {
			if sum.Length < 0 || sum.Length > math.MaxInt64-download {
				return 0, fmt.Errorf("a sum of length %d is negative or overflows the download", sum.Length)
			}
			download += sum.Length
			for _, t := range sum.Terms {
				switch {
				case t.Message < 0 || t.Message >= len(lengths) || t.Offset < 0 || t.Length < 0 || t.Offset > lengths[t.Message]-t.Length:
					return 0, fmt.Errorf("term %+v does not lie inside a message", t)
				case t.Length > sum.Length:
					return 0, fmt.Errorf("term %+v is longer than its sum of length %d", t, sum.Length)
				}
				symbol = gcd(gcd(symbol, t.Offset), t.Length)
			}
		}
	}
	return symbol, nil
}

// checkAuditSize bounds the work of elimination from above. Floats cannot
// overflow here, and a limit needs no more precision.
func checkAuditSize(lengths []int64, outcomes [][]Outcome, symbol int64) error {
	var bytes float64
	for _, length := range lengths {
		bytes += float64(length)
	}
	columns := bytes / float64(symbol)
	switch {
	case columns > maxAuditSymbols:
		return errorf(ErrLimit, "the messages have %.0f symbols of %d bytes, and the limit for an audit is %d", columns, symbol, maxAuditSymbols)
	case bytes >= math.MaxInt64:
		return errorf(ErrLimit, "the messages have %.0f bytes, and the limit for an audit is 2^63", bytes)
	}
	var steps float64
	for _, list := range outcomes {
		for _, o := range list {
			var rows float64
			for _, sums := range o.Sums {
				for _, sum := range sums {
					length := min(float64(sum.Length/symbol), columns)
					rows += length
					steps += length * float64(len(sum.Terms))
				}
			}
			steps += rows * min(rows, columns) * math.Ceil(columns/64)
		}
	}
	if steps > maxAuditSteps {
		return errorf(ErrLimit, "the audit could take %.3g steps of elimination, and the limit is 2^33", steps)
	}
	return nil
}
