package textfile

import (
	"errors"
	"fmt"
	"strings"
)

const maxColumns = 1024

// ErrOpenQuote reports a quoted cell that runs to the end of the text.
var ErrOpenQuote = errors.New("a quote is opened and never closed")

// CutRow appends the cells of text's first row to cells, and returns what follows
// that row. encoding/csv will not do: it refuses spaces after a closing quote, or in
// its lazy mode swallows the rows that follow.
func CutRow(cells []string, text string, delimiter byte) (_ []string, rest string, err error) {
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
			return "", "", ErrOpenQuote
		}
		if end += next; !strings.HasPrefix(text[end:], `""`) {
			return strings.ReplaceAll(text[:end], `""`, `"`), text[end+1:], nil
		}
	}
}
