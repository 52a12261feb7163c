// Package flagfile reads flags that are kept in a file, as a command line has them.
// Its errors never quote a value, which may hold a password.
package flagfile

import (
	"errors"
	"fmt"
	"regexp"
	"strings"
	"unicode"

	"github.com/semantic-pir/sempir/cmd/sempir/internal/textfile"
)

// A Setting is one flag of a file.
type Setting struct {
	Line        int
	Name, Value string // Name has no dashes
}

var flagWord = regexp.MustCompile(`^--([a-zA-Z][\w-]{0,39})(=(.*))?$`)

// Parse returns the flags of a text in order. isSwitch tells whether a flag needs
// no value, or why the file may not have it.
func Parse(text string, isSwitch func(name string) (bool, error)) (settings []Setting, err error) {
	number := 0
	for line := range strings.SplitSeq(text, "\n") {
		number++
		words, err := split(line)
		for err == nil && len(words) > 0 {
			s := Setting{Line: number}
			s.Name, s.Value, words, err = cutFlag(words, isSwitch)
			settings = append(settings, s)
		}
		if err != nil {
			return nil, fmt.Errorf("line %d: %w", number, err)
		}
	}
	return settings, nil
}

func cutFlag(words []string, isSwitch func(string) (bool, error)) (name, value string, rest []string, err error) {
	match, rest := flagWord.FindStringSubmatch(words[0]), words[1:]
	if match == nil {
		return "", "", nil, errors.New("it does not start with a flag, as in --server URL")
	}
	name, value = match[1], match[3]
	alone, err := isSwitch(name)
	switch {
	case err != nil:
		return "", "", nil, err
	case match[2] != "":
	case alone && startsWithValue(rest):
		return "", "", nil, fmt.Errorf("--%s stands alone, or takes =true or =false", name)
	case alone:
		value = "true"
	case !startsWithValue(rest):
		return "", "", nil, fmt.Errorf("--%s needs a value on the same line", name)
	default:
		value, rest = rest[0], rest[1:]
	}
	if startsWithValue(rest) {
		return "", "", nil, fmt.Errorf("--%s takes one value; put quotes round one with spaces, and # before a comment", name)
	}
	return name, value, rest, nil
}

func startsWithValue(words []string) bool {
	return len(words) > 0 && !strings.HasPrefix(words[0], "--")
}

// split cuts a line into words as a shell does, but expands nothing. A backslash
// escapes only a space, so that the paths of Windows need no quotes.
func split(line string) (words []string, err error) {
	var word []rune
	var quote, previous rune
	inWord := false
	// A line that is pasted from a long command ends in a backslash.
	for _, r := range strings.TrimSuffix(textfile.Trim(line), ` \`) + "\n" {
		switch {
		case quote != 0 && r == quote:
			quote = 0
		case quote != 0:
			word = append(word, r)
		case r == '#' && !inWord:
			return words, nil
		case r == '"' || r == '\'':
			quote, inWord = r, true
		case r == ' ' && previous == '\\':
			word[len(word)-1] = ' '
		case !unicode.IsSpace(r):
			word = append(word, r)
			inWord = true
		case inWord:
			words, word, inWord = append(words, string(word)), word[:0], false
		}
		previous = r
	}
	if quote != 0 {
		return nil, errors.New("a quote is opened and never closed")
	}
	return words, nil
}
