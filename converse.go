package sempir

import (
	"math/big"
	"slices"

	"golang.org/x/exp/constraints"

	"github.com/semantic-pir/sempir/internal/exact"
)

// MinDownload returns the bound: the least expected number of bytes that any
// private scheme downloads from n servers, whichever message is wanted. With
// the lengths sorted as L1 ≥ … ≥ LK, it is
//
//	L1 + L2/N + … + LK/N^(K−1)
func MinDownload[L constraints.Integer](n int, lengths []L) (*big.Rat, error) {
	checked, err := checkInstance(n, lengths)
	if err != nil {
		return nil, err
	}
	return minDownload(n, checked), nil
}

// minDownload sorts lengths in place.
func minDownload(n int, lengths []int64) *big.Rat {
	slices.Sort(lengths)
	slices.Reverse(lengths)
	return exact.Series(n, lengths)
}

// ConverseBound returns the upper bound on the rate that the paper's converse
// proves for an ordering i1 … iK of the messages:
//
//	R ≤ E[L] / (L(i1) + L(i2)/N + … + L(iK)/N^(K−1))
//
// order lists every index of lengths once. Nil picks the tightest ordering,
// longest first, whose bound is [Capacity]. Weights are as for Capacity.
func ConverseBound[L constraints.Integer](n int, lengths []L, weights []float64, order []int) (*big.Rat, error) {
	checked, mean, err := meanLength(n, lengths, weights)
	if err != nil {
		return nil, err
	}
	if order == nil {
		return exact.Quo(mean, minDownload(n, checked)), nil
	}
	if err := checkOrder(order, len(checked)); err != nil {
		return nil, err
	}
	ordered := make([]int64, len(order))
	for i, message := range order {
		ordered[i] = checked[message]
	}
	return exact.Quo(mean, exact.Series(n, ordered)), nil
}

func checkOrder(order []int, k int) error {
	if len(order) != k {
		return errorf(ErrInvalid, "the order lists %d messages, and there are %d", len(order), k)
	}
	seen := make([]bool, k)
	for _, message := range order {
		switch {
		case message < 0 || message >= k:
			return errorf(ErrInvalid, "the order lists message %d, and they run from 0 to %d", message, k-1)
		case seen[message]:
			return errorf(ErrInvalid, "the order lists message %d twice", message)
		}
		seen[message] = true
	}
	return nil
}
