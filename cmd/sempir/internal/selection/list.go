package selection

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/semantic-pir/sempir/cmd/sempir/internal/textfile"
)

// The limits of a list, which take the names of a manifest of the default size.
const (
	MaxListSize = 64 << 20
	maxTerms    = 1_000_000
)

const delimiters = ",;\t"

var (
	heading = regexp.MustCompile(`(?i)^((file[ _-]?)?(name|path)|file)s?:?$`)
	listed  = regexp.MustCompile(`^ *\d+  (.+)`) // a line of "sempir list"
	comment = regexp.MustCompile(`\s#(\s|$)`)
	sepLine = regexp.MustCompile(`^sep=.$`) // Excel's note of its delimiter
)

// ParseList reads a text with one term in a line. Spaces, quotes, empty cells and
// comments are dropped, unless a file has the line as its very name. So are other
// columns, if the first row heads one as that of the names. The origin names the
// list in messages.
func ParseList(text, origin string) (terms []Term, err error) {
	var number, named, first int // first is where a heading would be
	var names column
	seen, withLengths := map[string]bool{}, isListing(text)
	for line := range strings.SplitSeq(text, "\n") {
		if number++; seen[line] || isBlank(line) {
			continue
		}
		if seen[line] = true; len(terms) == maxTerms {
			return nil, errors.New("it has more than a million names, which is the limit")
		}
		if named == 0 && !isComment(line) {
			names = findColumn(line)
		}
		t := parseLine(line, withLengths, names)
		t.Origin = fmt.Sprintf("%s, line %d", origin, number)
		if !t.optional {
			if named++; named == 1 {
				first = len(terms)
			}
		}
		terms = append(terms, t)
	}
	if named == 0 {
		return nil, errors.New("it names no file")
	}
	terms[first].optional = named > 1 && heading.MatchString(terms[first].Text)
	return terms, nil
}

// isBlank also takes a spreadsheet's empty row.
func isBlank(line string) bool { return textfile.Trim(strings.Trim(line, ",;\t\" ")) == "" }

func isComment(line string) bool {
	return strings.HasPrefix(textfile.Trim(line), "#") || sepLine.MatchString(line)
}

// A column is where the rows of a table have their names. The zero value is for a
// list that is no table.
type column struct {
	delimiter byte
	index     int
}

// findColumn looks in a row of several cells for the only heading of names.
func findColumn(row string) column {
	isHeading := func(cell string) bool { return heading.MatchString(textfile.Trim(cell)) }
	for _, delimiter := range []byte(delimiters) {
		cells, _, _ := textfile.CutRow(nil, row, delimiter)
		if i := slices.IndexFunc(cells, isHeading); len(cells) > 1 && i >= 0 && !slices.ContainsFunc(cells[i+1:], isHeading) {
			return column{delimiter, i}
		}
	}
	return column{}
}

// cut returns the column's cell, which is empty if the row has none.
func (c column) cut(row string) string {
	if cells, _, _ := textfile.CutRow(nil, row, c.delimiter); c.delimiter != 0 && c.index < len(cells) {
		return textfile.Trim(cells[c.index])
	}
	return ""
}

// isListing reports whether the whole text is as "sempir list" prints it.
func isListing(text string) bool {
	for line := range strings.SplitSeq(text, "\n") {
		if !isBlank(line) && !isComment(line) && !listed.MatchString(line) {
			return false
		}
	}
	return true
}

func parseLine(line string, withLength bool, names column) (t Term) {
	if cell := names.cut(line); cell != "" && !isComment(line) {
		return Parse(cell)
	}
	t.addName(line)
	t.Text = textfile.Trim(line)
	t.addName(t.Text)
	switch {
	case isComment(line):
		t.optional = true
		return t
	case withLength: // the rest is a file's very name, and never a pattern
		name := listed.FindStringSubmatch(line)[1]
		t.Text = textfile.Trim(name)
		t.addName(name)
		t.addName(t.Text)
		return t
	}
	t.addPatterns(t.Text)
	for _, strip := range []func(string) string{withoutComment, onlyCell} {
		if bare := strip(t.Text); bare != t.Text {
			t.Text = bare
			t.addName(bare)
			t.addPatterns(bare)
		}
	}
	return t
}

func withoutComment(text string) string {
	if at := comment.FindStringIndex(text); at != nil {
		return textfile.Trim(text[:at[0]])
	}
	return text
}

// onlyCell drops the quotes round a name, and any empty cells beside it.
func onlyCell(text string) string {
	if len(text) > 2 && text[0] == '\'' && text[len(text)-1] == '\'' {
		return text[1 : len(text)-1]
	}
	for _, delimiter := range []byte(delimiters) {
		cells, _, _ := textfile.CutRow(nil, text, delimiter)
		cells = slices.DeleteFunc(cells, func(cell string) bool { return textfile.Trim(cell) == "" })
		if len(cells) == 1 && cells[0] != text {
			return textfile.Trim(cells[0])
		}
	}
	return text
}
