package popularity

import (
	"fmt"
	"slices"
	"strings"

	"github.com/semantic-pir/sempir/cmd/sempir/internal/textfile"
)

// These bound the memory that a file can take, even one of tiny cells.
const (
	maxSize  = 256 << 20
	maxCells = 1 << 25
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

func (r record) cell(column int) string { return textfile.Trim(r.raw(column)) }

// split cuts text into records. A space as the delimiter stands for the output
// of a log tool.
func split(text string, delimiter byte) (records []record, err error) {
	var cells []string
	for line, total := 1, 0; text != ""; {
		start := text
		if delimiter == ' ' {
			var row string
			row, text, _ = strings.Cut(text, "\n")
			cells = splitLogLine(cells[:0], row)
		} else if cells, text, err = textfile.CutRow(cells[:0], text, delimiter); err != nil {
			return nil, fmt.Errorf("line %d: %w", line, err)
		}
		if slices.ContainsFunc(cells, func(cell string) bool { return textfile.Trim(cell) != "" }) {
			if total += len(cells); total > maxCells {
				return nil, fmt.Errorf("line %d: the table has more than 2^25 cells, which is the limit", line)
			}
			records = append(records, record{line, slices.Clone(cells)})
		}
		line += strings.Count(start[:len(start)-len(text)], "\n")
	}
	return records, nil
}

// splitLogLine cuts "12 some name", as from uniq -c, or "some name 12".
func splitLogLine(cells []string, line string) []string {
	line = textfile.Trim(line)
	if first, name, ok := strings.Cut(line, " "); ok && looksNumeric(first) {
		return append(cells, name, first)
	}
	if last := strings.LastIndexByte(line, ' '); last >= 0 {
		return append(cells, line[:last], line[last+1:])
	}
	return append(cells, line)
}
