package flagfile

import (
	"testing"

	"github.com/stretchr/testify/require"
)

func parse(text string) ([]Setting, error) {
	return Parse(text, func(name string) (bool, error) { return name == "on", nil })
}

func TestFlagsAsOnACommandLine(t *testing.T) {
	for line, value := range map[string]string{
		"--a b":                "b",
		"\t--a=b=c  # why's":   "b=c",
		"--a\u00a0b \\":        "b",
		`--a "b # c"`:          "b # c",
		`--a='say "b"'`:        `say "b"`,
		`--a b\ c`:             "b c",
		`--a C:\certs\new.pem`: `C:\certs\new.pem`,
		"--a b#c$d":            "b#c$d",
		`--a ""`:               "",
		"--a -1":               "-1",
	} {
		settings, err := parse("# first\n\n" + line + "\n")
		require.NoError(t, err, line)
		require.Equal(t, []Setting{{3, "a", value}}, settings, line)
	}
	settings, err := parse("--on --a b --on=false")
	require.NoError(t, err)
	require.Equal(t, []Setting{{1, "on", "true"}, {1, "a", "b"}, {1, "on", "false"}}, settings)
}

func TestErrorsNameTheLineAndNoValue(t *testing.T) {
	for line, cause := range map[string]string{
		"https://me:secret@host": "does not start with a flag",
		"--a:secret":             "does not start with a flag",
		"a = secret":             "does not start with a flag",
		"--a\nsecret":            "needs a value",
		"--a --b secret":         "needs a value",
		"--a #secret":            "needs a value",
		"--a my secret":          "takes one value",
		"--on secret":            "stands alone",
		"--a 'secret":            "never closed",
	} {
		_, err := parse("--on\n" + line)
		require.ErrorContains(t, err, "line 2: ", line)
		require.ErrorContains(t, err, cause, line)
		require.NotContains(t, err.Error(), "secret")
	}
}
