// Package textfile reads text as people save it: in any common encoding, with any
// line ends, and with the quoting and spacing of spreadsheets and of hand-typed CSV.
package textfile

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/dustin/go-humanize"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	utf16 "golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/semantic-pir/sempir/internal/folder"
)

// GuessNote is what to tell the user when Read has guessed the encoding.
const GuessNote = "the file is not UTF-8, and was read as Windows-1252"

var lineEnds = strings.NewReplacer("\r\r\n", "\n", "\r\n", "\n", "\r", "\n", "\u0085", "\n", "\u2028", "\n", "\ufeff", "")

// Read returns the file as UTF-8 with plain line ends, or an error if it has more
// than limit bytes. It reports whether it had to guess the encoding.
func Read(r io.Reader, limit int64) (text string, guessed bool, err error) {
	data, err := io.ReadAll(io.LimitReader(r, limit+1))
	switch {
	case err != nil:
		return "", false, folder.Cause(err)
	case int64(len(data)) > limit:
		return "", false, fmt.Errorf("it is larger than %s, which is the limit", humanize.IBytes(uint64(limit)))
	case bytes.HasPrefix(data, []byte("PK\x03\x04")) || bytes.HasPrefix(data, []byte("\xd0\xcf\x11\xe0")):
		return "", false, errors.New("it is a workbook or an archive; export the sheet as CSV")
	}
	if e := wideEncoding(data); e != nil {
		data, err = e.NewDecoder().Bytes(data)
	} else if guessed = !utf8.Valid(data); guessed {
		data, err = charmap.Windows1252.NewDecoder().Bytes(bytes.TrimPrefix(data, []byte("\ufeff")))
	}
	if err != nil {
		return "", false, err
	}
	text = strings.TrimRight(lineEnds.Replace(string(data)), "\x1a\x00") // old end-of-file marks
	if at := strings.IndexByte(text, 0); at >= 0 {
		return "", false, fmt.Errorf("line %d: it holds a NUL, so this is not a text file", 1+strings.Count(text[:at], "\n"))
	}
	return text, guessed, nil
}

// wideEncoding recognises UTF-32 and UTF-16 by a byte-order mark, and UTF-16 also
// by the zero halves of its digits and separators.
func wideEncoding(data []byte) encoding.Encoding {
	start := string(data[:min(len(data), 4096)])
	var zeros [2]int
	for i, b := range []byte(strings.TrimRight(start, "\x00")) {
		if b == 0 {
			zeros[i%2]++
		}
	}
	switch {
	case strings.HasPrefix(start, "\xff\xfe\x00\x00") || strings.HasPrefix(start, "\x00\x00\xfe\xff"):
		return utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)
	case strings.HasPrefix(start, "\xff\xfe") || strings.HasPrefix(start, "\xfe\xff") || zeros[1] > max(zeros[0], len(start)/32, 1):
		return utf16.UTF16(utf16.LittleEndian, utf16.UseBOM)
	case zeros[0] > max(zeros[1], len(start)/32, 1):
		return utf16.UTF16(utf16.BigEndian, utf16.UseBOM)
	}
	return nil
}

// Trim removes spaces from both ends, including those of zero width.
func Trim(cell string) string {
	return strings.TrimFunc(cell, func(r rune) bool { return unicode.IsSpace(r) || r == '\u200b' })
}
