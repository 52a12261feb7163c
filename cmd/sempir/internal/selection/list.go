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

var (
	heading = regexp.MustCompile(`(?i)^((file[ _-]?)?(name|path)|file)s?:?$`)
	listed  = regexp.MustCompile(`^ *\d+  (.+)`) // a line of "sempir list"
	comment = regexp.MustCompile(`\s#(\s|$)`)
)

// ParseList reads a text with one term in a line. Spaces, quotes, empty cells and
// comments are dropped, unless a file has the line as its very name. The origin
// names the list in messages.
func ParseList(text, origin string) (terms []Term, err error) {
	var number, named, first int // first is where a heading would be
	seen, withLengths := map[string]bool{}, isListing(text)
	for line := range strings.SplitSeq(text, "\n") {
		if number++; seen[line] || isBlank(line) {
			continue
		}
		if seen[line] = true; len(terms) == maxTerms {
			return nil, errors.New("it has more than a million names, which is the limit")
		}
		t := parseLine(line, withLengths)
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

func isComment(line string) bool { return strings.HasPrefix(textfile.Trim(line), "#") }

// isListing reports whether the whole text is as "sempir list" prints it.
func isListing(text string) bool {
	for line := range strings.SplitSeq(text, "\n") {
		if !isBlank(line) && !isComment(line) && !listed.MatchString(line) {
			return false
		}
	}
	return true
}

func parseLine(line string, withLength bool) (t Term) {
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
	for _, delimiter := range []byte(",;\t") {
		cells, _, _ := textfile.CutRow(nil, text, delimiter)
		cells = slices.DeleteFunc(cells, func(cell string) bool { return textfile.Trim(cell) == "" })
		if len(cells) == 1 && cells[0] != text {
			return textfile.Trim(cells[0])
		}
	}
	return text
}
