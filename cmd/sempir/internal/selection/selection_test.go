package selection

import (
	"path"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/semantic-pir/sempir/catalog"
)

var names = slices.Sorted(slices.Values([]string{
	" padded ", "#hash", `"quoted"`, "1.txt", "12  twelve", "a # b", "a,b", "a[1].txt", "a1.txt", "café/menu", "d[x]/y", "dx/y",
	"net.txt", "net/http/a.go", "net/http/deep/b.go", "net/ip.go", "twelve", "what?", "whats",
}))

// matched returns the names that are found, and then the missing terms with a "!".
func matched(terms ...Term) string {
	var files []catalog.File
	for _, name := range names {
		files = append(files, catalog.File{Name: name})
	}
	var all []string
	found, missing := Match(files, terms)
	for _, i := range found {
		all = append(all, names[i])
	}
	for _, t := range missing {
		all = append(all, "!"+t.Text)
	}
	return strings.Join(all, "|")
}

func TestWhatAnArgumentMeans(t *testing.T) {
	for typed, want := range map[string]string{
		"net/":         "net/http/a.go|net/http/deep/b.go|net/ip.go",
		`.\net\http\`:  "net/http/a.go|net/http/deep/b.go",
		"net/*":        "net/ip.go",
		`net\*.go`:     "net/ip.go",
		"net/*/":       "net/http/a.go|net/http/deep/b.go",
		"*/*/*/":       "net/http/deep/b.go",
		"cafe\u0301/":  "café/menu",
		"cafe\u0301/*": "café/menu",
		"a[1].txt":     "a[1].txt",
		"a[0-9].txt":   "a1.txt",
		`a\[?].*`:      "a[1].txt",
		"what?":        "what?",
		"wha??":        "what?|whats",
		`wh?t\?`:       "what?",
		"d[x]/":        "d[x]/y",
		"d[xy]/":       "dx/y",
		"./":           strings.Join(names, "|"),
		"":             "!",
		"net":          "!net",
		"ne/":          "!ne/",
		"net.txt/":     "!net.txt/",
		"../net/":      "!../net/",
		"a[":           "!a[",
	} {
		require.Equal(t, want, matched(Parse(typed)), typed)
	}
}

func TestWhatAListMeans(t *testing.T) {
	for text, want := range map[string]string{
		"net.txt\n\n \n./1.txt\nnet.txt":            "net.txt|1.txt",
		"# why\n  #more\n\tnet.txt  # because\n":    "net.txt",
		"File name\n\"net.txt\",,\n,,\n'1.txt'":     "net.txt|1.txt",
		"net.txt;\n\"a,b\";\n\"wha*\"\n":            "net.txt|a,b|what?|whats",
		" padded \n#hash\n\"quoted\"\na # b":        ` padded |#hash|"quoted"|a # b`,
		" 5  net.txt\n12  a[1].txt\n7  wha*":        "net.txt|a[1].txt|!wha*",
		"12  twelve":                                "12  twelve",
		"13  twelve\nnet.txt":                       "net.txt|!13  twelve",
		"net.txt\nname":                             "net.txt|!name",
		"net.txt,1.txt":                             "!net.txt,1.txt",
		"sep=;\nNo;File;Why\n1;a,b;x\n2;wha*\n3;;y": "a,b|what?|whats|!3;;y",
		"name,path\nnet.txt,1.txt":                  "!name,path|!net.txt,1.txt",
		"name\n":                                    "!name",
	} {
		terms, err := ParseList(text, "list")
		require.NoError(t, err, text)
		require.Equal(t, want, matched(terms...), text)
	}
	_, err := ParseList("\n# nothing\n", "list")
	require.ErrorContains(t, err, "names no file")
}

func FuzzPlainTextRulesOutNoMatch(f *testing.F) {
	f.Add("a[]-a^]b?c*d", "a^bxcyd")
	f.Add(`[\]]a]\*?b`, "]a]*xb")
	f.Add(`[a]\]\b`, "a]b")
	f.Fuzz(func(t *testing.T, typed, name string) {
		for _, p := range parsePatterns(typed) {
			if matched, _ := path.Match(p.glob, name); matched {
				require.True(t, p.hasPlainText(name), p.outline)
			}
		}
	})
}

// A walk of the local files that skipped a match would fetch it again.
func FuzzAWalkFindsEveryMatch(f *testing.F) {
	f.Add("a/*/c*", "a/b/cd")
	f.Add("*/b?/", "a/bc/d/e")
	f.Add("a/", "a/b/c")
	f.Fuzz(func(t *testing.T, typed, name string) {
		ParseList(typed, "list")
		for _, p := range Parse(typed).Patterns {
			if strings.Contains(p.glob, "[") || !p.Matches(name) { // a class can match a slash
				continue
			}
			require.True(t, strings.HasPrefix(name, p.prefix()))
			for i := len(p.Base); i < len(name); i++ {
				require.True(t, name[i] != '/' || p.MayMatchIn(name[:i]), name[:i])
			}
		}
	})
}
