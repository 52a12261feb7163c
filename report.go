package sempir

import (
	"cmp"
	"fmt"
	"maps"
	"math/big"
	"slices"
	"strings"
)

// A Report is what [Audit] found. All its numbers are exact, and count bytes.
type Report struct {
	Failure *Failure // nil if the scheme is correct
	Leak    *Leak    // nil if the scheme is private

	// Download is E[D], the expected download. If that depends on the wanted
	// message, which is a leak, it is the largest.
	Download *big.Rat
	Bound    *big.Rat // as from MinDownload or MinDownloadColluding

	// Order is the ordering i1 … iK of the messages that Steps follow.
	Order []int
	// Steps are the K+1 inequalities of the converse. Let Rk be the expected rank
	// of all answers for wanted message ik once i1 … i(k−1) are known, and
	// R(K+1) = 0. Step 0 is E[D] ≥ R1, and step k is Rk ≥ L(ik) + R(k+1)/N,
	// with T/N for 1/N if T servers collude.
	Steps []Step

	moreColluding int // T − 1
}

// A Failure is an outcome whose answers do not determine the wanted message.
type Failure struct {
	Want, Outcome int // indices into the outcomes
}

// A Leak is a query whose probability depends on the wanted message.
type Leak struct {
	Server        int
	Query         []Sum
	Probabilities []*big.Rat // of the query, for each wanted message

	// Others is empty unless servers collude. It then holds the rest of the set
	// that learns something, with their queries, and Probabilities are of all the
	// queries together.
	Others map[int][]Sum
}

// A Step is one inequality of the converse, Left ≥ Right, which holds for every
// correct and private scheme. Slack in step 0 is answers that repeat each other.
// Slack in step k costs Left − Right times (T/N)^(k−1) bytes of download.
type Step struct {
	Left, Right *big.Rat
}

// String returns the report as text, a finding on each line.
func (r *Report) String() string {
	if r == nil || r.Download == nil || r.Bound == nil {
		return "empty report"
	}
	lines := []string{"correct: yes", "private: yes",
		fmt.Sprintf("download: %s, bound %s", r.Download.RatString(), r.Bound.RatString())}
	if f := r.Failure; f != nil {
		lines[0] = fmt.Sprintf("correct: NO, outcome %d does not determine message %d", f.Outcome, f.Want)
	}
	if l := r.Leak; l != nil {
		asked := fmt.Sprintf("server %d is asked for %s", l.Server, formatSums(l.Query))
		for _, server := range slices.Sorted(maps.Keys(l.Others)) {
			asked += fmt.Sprintf(" and server %d for %s", server, formatSums(l.Others[server]))
		}
		lines[1] = fmt.Sprintf("private: NO, %s with probability %s", asked, formatProbabilities(l.Probabilities))
	}
	share := "/N"
	if r.moreColluding > 0 {
		share = fmt.Sprintf("·%d/N", r.moreColluding+1)
	}
	for k, step := range r.Steps {
		claim := fmt.Sprintf("R%d ≥ L(i%d) + R%d%s", k, k, k+1, share)
		if k == 0 {
			claim = "E[D] ≥ R1"
		}
		verdict := [...]string{"< %s, VIOLATED", "= %s, tight", "> %s, slack"}[step.Left.Cmp(step.Right)+1]
		lines = append(lines, claim+": "+step.Left.RatString()+" "+fmt.Sprintf(verdict, step.Right.RatString()))
	}
	return strings.Join(lines, "\n")
}

// formatSums writes each term as a slice of its message.
func formatSums(sums []Sum) string {
	parts := make([]string, len(sums))
	for i, sum := range sums {
		terms := make([]string, len(sum.Terms))
		for j, t := range sum.Terms {
			terms[j] = fmt.Sprintf("m%d[%d:%d]", t.Message, t.Offset, t.Offset+t.Length)
		}
		parts[i] = cmp.Or(strings.Join(terms, " + "), "0")
	}
	return "{" + strings.Join(parts, ", ") + "}"
}

func formatProbabilities(byWant []*big.Rat) string {
	parts := make([]string, len(byWant))
	for want, p := range byWant {
		parts[want] = fmt.Sprintf("%s if m%d is wanted", cmp.Or(p, new(big.Rat)).RatString(), want)
	}
	return strings.Join(parts, ", ")
}
