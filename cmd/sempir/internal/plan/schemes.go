package plan

import (
	"errors"
	"fmt"
	"slices"

	"github.com/semantic-pir/sempir"
)

// A Scheme is any of the library's.
type Scheme interface {
	sempir.Scheme
	Upload() int64
}

// A Candidate is a scheme that is private against one server.
type Candidate struct {
	Name       string
	Scheme     Scheme // nil if it does not fit
	DoesNotFit string
}

// Candidates builds the schemes that plan and demo compare.
func Candidates(n int, lengths []int64) ([]Candidate, error) {
	striped, errStriped := sempir.NewStriped(n, lengths)
	scheme2, errScheme2 := sempir.NewScheme2(n, lengths)
	scheme1, err := sempir.NewScheme1(n, lengths)
	first := Candidate{Name: "Scheme1", Scheme: scheme1}
	if errors.Is(err, sempir.ErrLimit) {
		nonEmpty := slices.DeleteFunc(slices.Clone(lengths), func(length int64) bool { return length == 0 })
		first.Scheme, first.DoesNotFit, err = nil, fmt.Sprintf("its queries grow with N^K, which is %d^%d here; use Striped", n, len(nonEmpty)), nil
	}
	return []Candidate{{Name: "Striped", Scheme: striped}, first, {Name: "Scheme2", Scheme: scheme2}}, errors.Join(errStriped, errScheme2, err)
}

// Default builds the scheme that a client takes against t colluding servers.
func Default(n, t int, lengths []int64) (Scheme, error) {
	if t > 1 {
		return sempir.NewThreshold(n, t, lengths)
	}
	return sempir.NewStriped(n, lengths)
}

// PaddedDownload is that of classical PIR with every file padded to the longest.
func PaddedDownload(lengths []int64, classicalCapacity float64) float64 {
	return float64(slices.Max(lengths)) / classicalCapacity
}
