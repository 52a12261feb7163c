package folder

import (
	"fmt"
	"io/fs"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"
	"golang.org/x/text/unicode/rangetable"
)

// MaxNameLength is the most bytes in a published name.
const MaxNameLength = 4096

// Normalize returns name in the Unicode form in which names are published.
// Systems store the same name in different forms, and must still agree.
func Normalize(name string) string { return normalize(name, unicode15) }

// The tables of package norm follow the compiler, and digests must not.
var unicode15 = rangetable.Assigned("15.0.0")

// normalize gives normal form C as of the Unicode version that has only the known
// characters. Unicode promises never to change the form of those, and any other
// then stood alone.
func normalize(name string, known *unicode.RangeTable) string {
	var done []byte
	for {
		at := strings.IndexFunc(name, func(r rune) bool { return r >= utf8.RuneSelf && !unicode.Is(known, r) })
		if at < 0 {
			return string(done) + norm.NFC.String(name)
		}
		_, size := utf8.DecodeRuneInString(name[at:])
		done = append(append(done, norm.NFC.String(name[:at])...), name[at:at+size]...)
		name = name[at+size:]
	}
}

// CheckName says why a name cannot be published, if it cannot.
func CheckName(name string) error {
	if isPlain(name) {
		return nil
	}
	return checkAnyName(name)
}

// isPlain is the quick way to accept most names: those in ASCII that have no
// colon, and no part that is empty or starts with a dot.
func isPlain(name string) bool {
	for i := range len(name) {
		if c := name[i]; !anywhere[c] && (c != '/' && c != '.' || i == 0 || name[i-1] == '/') {
			return false
		}
	}
	return name != "" && name[len(name)-1] != '/' && len(name) <= MaxNameLength
}

// anywhere marks the bytes that are harmless at any place in a name.
var anywhere = func() (set [256]bool) {
	for c := range rune(utf8.RuneSelf) {
		set[c] = !strings.ContainsRune("\x00\\:/.", c)
	}
	return set
}()

func checkAnyName(name string) error {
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
	case Normalize(name) != name:
		fault = "is not in Unicode normal form C"
	default:
		return nil
	}
	return fmt.Errorf("the name %q %s", name, fault)
}
