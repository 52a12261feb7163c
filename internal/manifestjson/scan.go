package manifestjson

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math/bits"
	"strconv"
)

// maxToken is well above the longest name with every byte escaped.
const maxToken = 1 << 18

// A Scanner reads JSON token by token. Its caller knows the grammar, and says
// what must come next. The bytes that it returns are valid until the next call.
type Scanner struct {
	source io.Reader
	buffer []byte
	unread []byte // a part of buffer
	read   int64
	spaces int   // in the run that is being skipped
	err    error // from source, and perhaps io.EOF
}

// NewScanner returns a scanner that reads from source.
func NewScanner(source io.Reader) *Scanner { return &Scanner{source: source} }

// Offset returns the number of bytes that have been scanned.
func (s *Scanner) Offset() int64 { return s.read - int64(len(s.unread)) }

// ReadError returns the source's own failure, if it had one.
func (s *Scanner) ReadError() error {
	if s.err == io.EOF {
		return nil
	}
	return s.err
}

var errTooLong = fmt.Errorf("a value or a run of spaces is longer than %d bytes", maxToken)

// fill adds at least one byte to those that are unread.
func (s *Scanner) fill() error {
	kept := len(s.unread)
	if kept == maxToken {
		return errTooLong
	}
	if kept == cap(s.unread) {
		if len(s.buffer) < maxToken {
			s.buffer = make([]byte, max(4*len(s.buffer), maxToken>>6))
		}
		s.unread = s.buffer[:copy(s.buffer, s.unread)]
	}
	for s.err == nil && len(s.unread) == kept {
		var n int
		n, s.err = s.source.Read(s.unread[kept:cap(s.unread)])
		s.unread, s.read = s.unread[:kept+n], s.read+int64(n)
	}
	if len(s.unread) == kept {
		return io.ErrUnexpectedEOF
	}
	return nil
}

// peek skips spaces, and returns the first byte of the next token.
func (s *Scanner) peek() (byte, error) {
	for ; s.spaces < maxToken; s.spaces++ {
		if len(s.unread) == 0 {
			if err := s.fill(); err != nil {
				return 0, err
			}
		}
		if c := s.unread[0]; c != ' ' && c != '\n' && c != '\r' && c != '\t' {
			s.spaces = 0
			return c, nil
		}
		s.unread = s.unread[1:]
	}
	return 0, errTooLong
}

func (s *Scanner) take(n int) []byte {
	token := s.unread[:n]
	s.unread = s.unread[n:]
	return token
}

// Skip passes over a mark such as a comma if it comes next, and says if it did.
func (s *Scanner) Skip(mark byte) bool {
	if len(s.unread) == 0 || s.unread[0] != mark {
		// A failure shows again in the next call.
		if c, err := s.peek(); err != nil || c != mark {
			return false
		}
	}
	s.unread = s.unread[1:]
	return true
}

// Expect passes over a mark that must come next.
func (s *Scanner) Expect(mark byte) error {
	if s.Skip(mark) {
		return nil
	}
	return s.unexpected(string(mark))
}

// End checks that only spaces are left.
func (s *Scanner) End() error {
	if _, err := s.peek(); err != io.ErrUnexpectedEOF {
		return errors.New("more text follows the manifest")
	}
	return nil
}

func (s *Scanner) unexpected(wanted string) error {
	c, err := s.peek()
	switch {
	case err != nil:
		return err
	case s.Offset() == 0 && (c == 0xef || c >= 0xfe):
		return errors.New("it starts with a byte-order mark; save it as plain UTF-8")
	}
	return fmt.Errorf("expected %s, found %.20q", wanted, s.unread)
}

// String returns the text of the string that comes next. An error calls it what.
// Bytes that are not UTF-8 either stay as they are or become U+FFFD.
func (s *Scanner) String(what string) ([]byte, error) {
	if c, err := s.peek(); err != nil || c != '"' {
		return nil, s.unexpected(what)
	}
	plain := true
	for i := 1; ; i++ {
		for i >= len(s.unread) {
			if err := s.fill(); err != nil {
				return nil, err
			}
		}
		i += plainPrefix(s.unread[i : len(s.unread)-1])
		switch c := s.unread[i]; {
		case c == '"' && plain:
			return s.take(i + 1)[1:i], nil
		case c == '"':
			var text string
			err := json.Unmarshal(s.take(i+1), &text)
			return []byte(text), err
		case c == '\\':
			plain = false
			i++
		case c < ' ':
			return nil, fmt.Errorf("a string holds the control character %q", c)
		}
	}
}

// plainPrefix counts the first bytes of text that stand for themselves in a
// string. It goes eight at a time, and so may leave the last seven uncounted.
func plainPrefix(text []byte) (n int) {
	const ones, tops = 0x0101010101010101, 0x8080808080808080
	for ; len(text)-n >= 8; n += 8 {
		word := binary.LittleEndian.Uint64(text[n:])
		// Subtracting sets the top bit of the first control character, quote or backslash.
		special := ((word - ones*' ') | ((word ^ ones*'"') - ones) | ((word ^ ones*'\\') - ones)) &^ word & tops
		if special != 0 {
			return n + bits.TrailingZeros64(special)/8
		}
	}
	return n
}

// Integer returns the number that comes next.
func (s *Scanner) Integer() (int64, error) {
	if c, err := s.peek(); err != nil || c != '-' && !isDigit(c) {
		return 0, s.unexpected("a number")
	}
	end := 1
	for ; ; end++ {
		if end == len(s.unread) {
			if err := s.fill(); err != nil {
				return 0, err
			}
		}
		if c := s.unread[end]; !isDigit(c) && c != '.' && c != 'e' && c != 'E' && c != '+' && c != '-' {
			break
		}
	}
	number := s.take(end)
	digits := bytes.TrimPrefix(number, []byte("-"))
	n, err := strconv.ParseInt(string(number), 10, 64)
	if err != nil || len(digits) > 1 && digits[0] == '0' {
		return 0, fmt.Errorf("%.40s is not a plain 64-bit integer", number)
	}
	return n, nil
}

func isDigit(c byte) bool { return '0' <= c && c <= '9' }
