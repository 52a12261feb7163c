package popularity

import (
	"fmt"
	"slices"
	"strings"
)

// These bound the memory that a file of tiny cells can take.
const (
	maxColumns = 1024
	maxCells   = 1 << 25
)

// A record is a row that is not empty.
type record struct {
	line  int
	cells []string
}

func (r record) raw(column int) string {
	if column >= len(r.cells) {
		return ""
	}
	return r.cells[column]
}

func (r record) cell(column int) string { return trim(r.raw(column)) }

// split cuts text into records. A space as the delimiter stands for the output
// of a log tool. encoding/csv will not do: it refuses spaces after a closing
// quote, or in its lazy mode swallows the rows that follow.
func split(text string, delimiter byte) (records []record, err error) {
	var cells []string
	for line, total := 1, 0; text != ""; {
		start := text
		if delimiter == ' ' {
			var row string
			row, text, _ = strings.Cut(text, "\n")
			cells = splitLogLine(cells[:0], row)
		} else if cells, text, err = splitRow(cells[:0], text, delimiter); err != nil {
			return nil, fmt.Errorf("line %d: %w", line, err)
		}
		if slices.ContainsFunc(cells, func(cell string) bool { return trim(cell) != "" }) {
			if total += len(cells); total > maxCells {
				return nil, fmt.Errorf("line %d: the table has more than 2^25 cells, which is the limit", line)
			}
			records = append(records, record{line, slices.Clone(cells)})
		}
		line += strings.Count(start[:len(start)-len(text)], "\n")
	}
	return records, nil
}

func splitRow(cells []string, text string, delimiter byte) (_ []string, rest string, err error) {
	ends := string(delimiter) + "\n"
	for len(cells) < maxColumns {
		cell, rest, quoted := "", text, false
		if opening := strings.TrimLeft(text, " "); strings.HasPrefix(opening, `"`) {
			if cell, rest, err = unquote(opening[1:]); err != nil {
				return nil, "", err
			}
			rest = strings.TrimLeft(rest, " ")
			quoted = rest == "" || rest[0] == delimiter || rest[0] == '\n'
		}
		if !quoted { // or the quotes are part of the text
			end := strings.IndexAny(text, ends)
			if end < 0 {
				end = len(text)
			}
			cell, rest = text[:end], text[end:]
		}
		cells = append(cells, cell)
		if rest == "" || rest[0] == '\n' {
			return cells, strings.TrimPrefix(rest, "\n"), nil
		}
		text = rest[1:]
	}
	return nil, "", fmt.Errorf("it has more than %d columns, which is the limit", maxColumns)
}

// unquote reads up to the quote that closes a cell. Two quotes stand for one.
func unquote(text string) (cell, rest string, err error) {
	for end := 0; ; end += 2 {
		next := strings.IndexByte(text[end:], '"')
		if next < 0 {
			return "", "", fmt.Errorf("a quote is opened and never closed")
		}
		if end += next; !strings.HasPrefix(text[end:], `""`) {
			return strings.ReplaceAll(text[:end], `""`, `"`), text[end+1:], nil
		}
	}
}

// splitLogLine cuts "12 some name", as from uniq -c, or "some name 12".
func splitLogLine(cells []string, line string) []string {
	line = trim(line)
	if first, name, ok := strings.Cut(line, " "); ok && looksNumeric(first) {
		return append(cells, name, first)
	}
	if last := strings.LastIndexByte(line, ' '); last >= 0 {
		return append(cells, line[:last], line[last+1:])
	}
	return append(cells, line)
}
