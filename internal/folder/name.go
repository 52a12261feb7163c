package folder

import (
	"fmt"
	"io/fs"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"
)

// MaxNameLength is the most bytes in a published name.
const MaxNameLength = 4096

// Normalize returns name in the Unicode form in which names are published.
// Systems store the same name in different forms, and must still agree.
func Normalize(name string) string { return norm.NFC.String(name) }

// CheckName says why a name cannot be published, if it cannot.
func CheckName(name string) error {
	var fault string
	switch first, _, _ := strings.Cut(name, "/"); {
	case len(name) > MaxNameLength:
		return fmt.Errorf("the name %.40q… has %d bytes, and the limit is %d", name, len(name), MaxNameLength)
	case !utf8.ValidString(name):
		fault = "is not UTF-8"
	case strings.ContainsRune(name, utf8.RuneError):
		// JSON readers put this for invalid text, so two names could become one.
		fault = "holds U+FFFD, the mark of text that was not UTF-8"
	case !fs.ValidPath(name) || name == ".":
		fault = `is unsafe: it must be a relative path without empty, "." or ".." parts`
	case strings.ContainsAny(name, "\\\x00"):
		fault = "is unsafe: it holds a backslash or a NUL"
	case len(first) == 2 && first[1] == ':':
		fault = "is unsafe: it starts with a drive letter"
	case !norm.NFC.IsNormalString(name):
		fault = "is not in Unicode normal form C"
	default:
		return nil
	}
	return fmt.Errorf("the name %q %s", name, fault)
}
