package records

import (
	"cmp"
	"fmt"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// sampleRows is how many rows at the start of a file decide its layout.
const sampleRows = 100

var (
	// sepLine is how a file names its delimiter for Excel.
	sepLine        = regexp.MustCompile(`^"?sep=([\t -/:-@|~^])"?[,;\t]*\n`)
	delimiterNames = map[byte]string{',': "commas", ';': "semicolons", '\t': "tabs"}
)

// sample returns the first rows, as far as they can be read.
func (f *File) sample(delimiter byte) (rows []row) {
	for r, err := range f.rows(delimiter) {
		if err != nil || len(rows) == sampleRows {
			break
		}
		r.cells = slices.Clone(r.cells)
		rows = append(rows, r)
	}
	return rows
}

// findDelimiter leaves it 0 unless the file is CSV or TSV. Commas alone do not make
// it CSV, since keys such as URLs and people's names hold them too.
func (f *File) findDelimiter(name, key string) {
	if match := sepLine.FindStringSubmatch(f.text[:min(len(f.text), 2048)]); match != nil {
		f.delimiter, f.text, f.firstLine = match[1][0], f.text[len(match[0]):], 2
		return
	}
	extension := strings.ToLower(filepath.Ext(name))
	hasTab := func(r row) bool { return strings.Contains(r.text, "\t") }
	lines := f.sample(0)
	switch best, splitsMost := f.bestDelimiter(key); {
	case (extension == ".tsv" || extension == ".tab") && slices.ContainsFunc(lines, hasTab):
		f.delimiter = '\t'
	case key != "" || extension == ".csv":
		f.delimiter = best
	case len(lines) > 0 && !slices.ContainsFunc(lines, func(r row) bool { return !hasTab(r) }):
		f.delimiter = '\t'
	case splitsMost:
		f.note("each whole line is a key; if %s separate columns, give --key 1", describeDelimiter(best))
	}
}

func describeDelimiter(delimiter byte) string {
	return cmp.Or(delimiterNames[delimiter], strconv.QuoteRune(rune(delimiter))+" signs")
}

// bestDelimiter returns the one that sets the header key apart, or failing that cuts
// the most rows, into the most even numbers of cells. Any but the comma must cut
// half of them.
func (f *File) bestDelimiter(key string) (best byte, splitsMost bool) {
	// Of two that do equally well the first is taken, so those that are rare within
	// a cell go first.
	candidates := "\t,;|"
	if !slices.ContainsFunc(f.sample(0), func(r row) bool { return separatingComma.MatchString(r.text) }) {
		candidates = "\t;,|"
	}
	best = ','
	var bestScore []int
	for _, delimiter := range []byte(candidates) {
		rows, widths := f.sample(delimiter), map[int]int{}
		var headed, split, commonest int
		for _, r := range rows {
			if len(r.cells) > 1 && !slices.ContainsFunc(r.cells, hasLoneQuote) {
				if _, err := strconv.Atoi(cmp.Or(key, "1")); err != nil && len(columnsHeaded(r, key)) > 0 {
					headed = 1
				}
				split++
				widths[len(r.cells)]++
				commonest = max(commonest, widths[len(r.cells)])
			}
		}
		if split == 0 || delimiter != ',' && headed == 0 && 2*split < len(rows) {
			continue
		}
		if score := []int{headed, split, commonest}; slices.Compare(score, bestScore) > 0 {
			best, bestScore, splitsMost = delimiter, score, 2*split > len(rows)
		}
	}
	return best, splitsMost
}

// separatingComma matches a comma other than those of "1,5" and "Smith, Jo".
var separatingComma = regexp.MustCompile(`(^|\D),\S|,[^\d\s]`)

// hasLoneQuote reports what is left of a quoted cell under the wrong delimiter.
func hasLoneQuote(cell string) bool {
	return strings.Count(cell, `"`)%2 == 1 && (cell[0] == '"' || cell[len(cell)-1] == '"')
}

// findColumn drops a header only if key names one of its cells. Nothing else tells
// a header from a record, and a block list must not lose a record to a guess.
func (f *File) findColumn(key string) error {
	rows, width := f.sample(f.delimiter), 0
	for _, r := range rows {
		width = max(width, len(r.cells))
	}
	if len(rows) == 0 { // the file is empty, or Records will say what is wrong with it
		return nil
	}
	separator := describeDelimiter(f.delimiter)
	number, err := strconv.Atoi(cmp.Or(key, "1"))
	if err == nil && 1 <= number && number <= width {
		f.column = number - 1
		f.note("the keys are in column %d, between %s", number, separator)
		if first := rows[0]; f.column < len(first.cells) && isFilled(first.cells[f.column]) {
			f.note("line %d is taken for a record, with the key %.60q; if there is a header, give --key the column's name", first.line, Key(first.cells[f.column]))
		}
		return nil
	}
	for _, r := range rows {
		switch columns := columnsHeaded(r, key); len(columns) {
		case 0:
			continue
		case 1:
			f.column, f.text, f.firstLine = columns[0], f.text[r.end:], r.line+r.lines
			f.note("the keys are in column %d, between %s, and line %d is the header", f.column+1, separator, r.line)
			if r.line > rows[0].line {
				f.note("the title above line %d is left out", r.line)
			}
			return nil
		default:
			return fmt.Errorf("line %d: columns %d and %d are both headed %q; give --key a number", r.line, columns[0]+1, columns[1]+1, key)
		}
	}
	if err == nil {
		return fmt.Errorf("there is no column %d: they are numbered from 1 to %d, between %s", number, width, separator)
	}
	return fmt.Errorf("no column is headed %q: line %d is %.200q", key, rows[0].line, rows[0].text)
}

// columnsHeaded forgives letter case if no cell matches exactly.
func columnsHeaded(r row, header string) []int {
	var exact, alike []int
	for column, cell := range r.cells {
		if cell, header := Key(cell), Key(header); cell == header {
			exact = append(exact, column)
		} else if strings.EqualFold(cell, header) {
			alike = append(alike, column)
		}
	}
	if len(exact) > 0 {
		return exact
	}
	return alike
}
