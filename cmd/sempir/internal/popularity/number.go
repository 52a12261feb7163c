package popularity

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/semantic-pir/sempir/cmd/sempir/internal/textfile"
)

// A convention is a way to write numbers.
type convention struct{ form *regexp.Regexp }

const (
	decimalPoint = iota
	decimalComma
)

var conventions = [...]convention{decimalPoint: newConvention(".", ","), decimalComma: newConvention(",", ".")}

// newConvention groups digits in threes, or in twos and then three as in India.
func newConvention(decimalMark, groupMark string) convention {
	group := `[` + groupMark + `'’ \x{a0}\x{202f}\x{2009}]`
	whole := `\d*|[1-9]\d{0,2}(?:` + group + `\d{3})+|[1-9]\d?(?:` + group + `\d{2})+` + group + `\d{3}`
	return convention{regexp.MustCompile(`^(` + whole + `)(?:[` + decimalMark + `](\d*))?(?:[eE]([-+]?\d{1,4}))?$`)}
}

// read returns NaN for text that does not follow the convention.
func (c convention) read(text string, percent bool) float64 {
	parts := c.form.FindStringSubmatch(text)
	if parts == nil || parts[1]+parts[2] == "" {
		return math.NaN()
	}
	whole := strings.Map(func(r rune) rune {
		if r < '0' || r > '9' {
			return -1
		}
		return r
	}, parts[1])
	// Moving the exponent rounds once, so 12.3% is the very float that 0.123 is.
	exponent, _ := strconv.Atoi(parts[3])
	if percent {
		exponent -= 2
	}
	value, _ := strconv.ParseFloat(whole+"."+parts[2]+"e"+strconv.Itoa(exponent), 64) // +Inf if too large
	return value
}

// A number is a cell's value under each convention.
type number struct {
	line     int
	text     string
	percent  bool
	readings [len(conventions)]float64
}

// looksNumeric is a quick test that lets in what parseNumber can then explain.
func looksNumeric(cell string) bool {
	cell = strings.TrimLeft(textfile.Trim(cell), "+-")
	if e := strings.IndexAny(cell, "eE"); e > 0 {
		cell = cell[:e] + strings.TrimLeft(cell[e+1:], "+-")
	}
	return strings.ContainsAny(cell, "0123456789") && strings.Trim(cell, "0123456789.,'’ \u00a0\u202f\u2009%") == ""
}

func parseNumber(cell string) (number, error) {
	n := number{text: cell}
	if whole, err := strconv.ParseUint(cell, 10, 64); err == nil {
		n.readings = [...]float64{float64(whole), float64(whole)}
		return n, nil
	}
	bare, percent := strings.CutSuffix(cell, "%")
	n.percent, bare = percent, strings.TrimPrefix(textfile.Trim(bare), "+")
	for i, c := range conventions {
		n.readings[i] = c.read(bare, percent)
	}
	switch {
	case cell == "":
		return n, errors.New("is empty; write 0 if the file is never wanted")
	case strings.HasPrefix(cell, "-") && looksNumeric(cell):
		return n, fmt.Errorf("is negative: %.40q", cell)
	case !n.follows(decimalPoint) && !n.follows(decimalComma):
		return n, fmt.Errorf("is not a number: %.40q", cell)
	case slices.Contains(n.readings[:], math.Inf(1)):
		return n, fmt.Errorf("is too large: %.40q", cell)
	}
	return n, nil
}

func (n number) follows(convention int) bool { return !math.IsNaN(n.readings[convention]) }

// settle reads a whole column under one convention. A value such as 1,234 fits
// both, and takes its meaning from the others, or from being a count.
func settle(numbers []number, counts bool, report *Report) ([]float64, error) {
	first := func(test func(number) bool) *number {
		if i := slices.IndexFunc(numbers, test); i >= 0 {
			return &numbers[i]
		}
		return nil
	}
	percent := first(func(n number) bool { return n.percent })
	onlyPoint := first(func(n number) bool { return !n.follows(decimalComma) })
	onlyComma := first(func(n number) bool { return !n.follows(decimalPoint) })
	chosen := decimalPoint
	switch open := first(func(n number) bool { return n.readings[decimalPoint] != n.readings[decimalComma] }); {
	case onlyPoint != nil && onlyComma != nil:
		return nil, fmt.Errorf("line %d: %q and line %d's %q use the comma and the point in opposite ways", onlyComma.line, onlyComma.text, onlyPoint.line, onlyPoint.text)
	case onlyComma != nil:
		chosen = decimalComma
	case onlyPoint == nil && open != nil:
		// Nobody is wanted a thousand percent of the time, or a fraction of a time.
		grouped := counts && percent == nil
		if grouped == (open.readings[decimalComma] > open.readings[decimalPoint]) {
			chosen = decimalComma
		}
		if !grouped && percent == nil && !scaleAlike(numbers) {
			return nil, fmt.Errorf(`line %d: %q may be %v or %v; give the column the header "count" if it holds whole numbers, or else write one decimal more`,
				open.line, open.text, open.readings[decimalPoint], open.readings[decimalComma])
		}
		report.note("%q on line %d is read as %v", open.text, open.line, open.readings[chosen])
	}
	if bare := first(func(n number) bool { return !n.percent && n.readings[chosen] > 1 }); percent != nil && bare != nil {
		return nil, fmt.Errorf("line %d: %q has no percent sign, but line %d's %q has; write all values one way", bare.line, bare.text, percent.line, percent.text)
	}
	values := make([]float64, len(numbers))
	for i, n := range numbers {
		values[i] = n.readings[chosen]
	}
	return values, nil
}

// scaleAlike reports whether the conventions differ by one factor for all numbers,
// which makes no difference to a weight.
func scaleAlike(numbers []number) bool {
	directions := map[int]bool{}
	for _, n := range numbers {
		if n.readings[decimalPoint] != 0 {
			directions[cmp.Compare(n.readings[decimalPoint], n.readings[decimalComma])] = true
		}
	}
	return len(directions) == 1
}
