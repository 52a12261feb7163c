package main

import (
	"bufio"
	"fmt"
	"io"
	"strings"
	"sync"
	"time"
	"unicode"
)

// A message of apt's method protocol is a line with a code, lines of the form
// "Field: value", and an empty line. Debian's libapt-pkg-doc specifies them.
type message struct {
	code   string
	fields map[string][]string // by their names in lower case
}

const codeAcquire, codeConfiguration = "600", "601"

func (m message) field(name string) string {
	if values := m.fields[name]; len(values) > 0 {
		return values[0]
	}
	return ""
}

// A receiver reads apt's messages.
type receiver struct {
	lines chan string
	err   error // why lines was closed
}

func receive(from io.Reader) *receiver {
	const longestLine = 1 << 20
	r := &receiver{lines: make(chan string, 1024), err: io.EOF}
	go func() {
		defer close(r.lines)
		scanner := bufio.NewScanner(from)
		scanner.Buffer(nil, longestLine)
		for scanner.Scan() {
			r.lines <- scanner.Text()
		}
		if err := scanner.Err(); err != nil {
			r.err = fmt.Errorf("reading apt's messages: %w", err)
		}
	}()
	return r
}

// batch returns the messages that arrive until apt has been quiet for a while after
// a whole one. Once apt has hung up, nobody waits for answers, and it returns io.EOF.
func (r *receiver) batch(quiet time.Duration) ([]message, error) {
	var messages []message
	var pause <-chan time.Time // nil before the first message, and within one
	for within := false; ; {
		select {
		case <-pause:
			// If this process was held up, lines may be waiting.
			if len(r.lines) == 0 {
				return messages, nil
			}
		case line, open := <-r.lines:
			switch {
			case !open:
				return nil, r.err
			case line == "":
				within, pause = false, time.After(quiet)
			case !within:
				code, _, _ := strings.Cut(line, " ")
				messages = append(messages, message{code, map[string][]string{}})
				within, pause = true, nil
			default:
				name, value, _ := strings.Cut(line, ": ")
				name, fields := strings.ToLower(name), messages[len(messages)-1].fields
				fields[name] = append(fields[name], value)
			}
		}
	}
}

// A sender writes messages to apt. It is safe for concurrent use.
type sender struct {
	mu sync.Mutex
	to io.Writer
}

// send takes the fields' names and values in turn. It puts each value on one line,
// so that text from a server cannot pose as a field or a message.
func (s *sender) send(header string, fields ...string) {
	text := header + "\n"
	for i := 0; i < len(fields); i += 2 {
		text += fields[i] + ": " + strings.Join(strings.FieldsFunc(fields[i+1], unicode.IsControl), "; ") + "\n"
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	io.WriteString(s.to, text+"\n") // If apt is gone, the receiver finds out.
}
