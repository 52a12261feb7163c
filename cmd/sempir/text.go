package main

import (
	"encoding/json"
	"fmt"
	"io"
	"math"
	"math/big"
	"strconv"
	"strings"
	"text/tabwriter"
	"unicode"

	"github.com/dustin/go-humanize"
)

// disruptive reports characters that act on a terminal, or reorder the text
// around them, instead of showing.
func disruptive(r rune) bool {
	return unicode.In(r, unicode.Cc, unicode.Zl, unicode.Zp, unicode.Bidi_Control)
}

// escapeControls makes text safe to print. A published name has no backslash, so
// the result is not ambiguous.
func escapeControls(text string) string {
	return replaceDisruptive(text, func(r rune) string { return strings.Trim(strconv.QuoteRuneToASCII(r), "'") })
}

func replaceDisruptive(text string, escape func(rune) string) string {
	var out strings.Builder
	for _, r := range text {
		if disruptive(r) {
			out.WriteString(escape(r))
		} else {
			out.WriteRune(r)
		}
	}
	return out.String()
}

// writeJSON also escapes the controls that JSON itself lets through.
func writeJSON(w io.Writer, v any) error {
	data, err := json.MarshalIndent(v, "", "  ")
	if err != nil {
		return err
	}
	_, err = fmt.Fprintln(w, replaceDisruptive(string(data), func(r rune) string {
		if r == '\n' { // only the layout has these; strings have theirs escaped
			return "\n"
		}
		return fmt.Sprintf(`\u%04x`, r)
	}))
	return err
}

// writeTable aligns the first column of rows to the left and the others to the right.
func writeTable(w io.Writer, rows [][]string) error {
	width := 0
	for _, row := range rows {
		width = max(width, len([]rune(row[0])))
	}
	var aligned strings.Builder
	table := tabwriter.NewWriter(&aligned, 0, 0, 3, ' ', tabwriter.AlignRight)
	for _, row := range rows {
		fmt.Fprintln(table, strings.Join(row[1:], "\t")+"\t")
	}
	table.Flush()
	for i, cells := range strings.Split(aligned.String(), "\n")[:len(rows)] {
		if _, err := fmt.Fprintf(w, "%-*s%s\n", width, rows[i][0], strings.TrimRight(cells, " ")); err != nil {
			return err
		}
	}
	return nil
}

func float(r *big.Rat) float64 {
	f, _ := r.Float64()
	return f
}

func commas(bytes float64) string { return humanize.Commaf(math.Round(bytes)) }

func plural(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return humanize.Comma(int64(n)) + " " + noun + "s"
}

// A byteSize is a flag that takes sizes such as 500MB or 2GiB.
type byteSize int64

func (s *byteSize) String() string { return humanize.IBytes(uint64(*s)) }
func (s *byteSize) Type() string   { return "size" }

func (s *byteSize) Set(text string) error {
	n, err := humanize.ParseBytes(text)
	if err != nil || n == 0 || n > math.MaxInt64 {
		return fmt.Errorf("it is not a size like 500MB or 2GiB")
	}
	*s = byteSize(n)
	return nil
}
