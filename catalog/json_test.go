package catalog_test

import (
	"bytes"
	"encoding/json"
	"io"
	"io/fs"
	"os"
	"strings"
	"testing"
	"testing/fstest"
	"testing/iotest"

	"github.com/stretchr/testify/require"

	"github.com/semantic-pir/sempir/catalog"
)

func golden(t testing.TB) string {
	data, err := os.ReadFile("testdata/manifest-v1.json")
	require.NoError(t, err)
	return string(data)
}

// Manifests that users have stored must keep opening, with the same digest.
func TestFormatVersion1(t *testing.T) {
	const digest = "95cc17a6eda30a7bc04036e0d60452aaa38a4f83966e43f2777db3f1a0d9da8b"
	loaded := load(t, fstest.MapFS{"a.txt": text("hello"), "b/" + composed: text("")}, nil).Manifest()
	require.Equal(t, digest, loaded.Digest().String())
	encoded, err := json.Marshal(loaded)
	require.NoError(t, err)
	require.JSONEq(t, golden(t), string(encoded))

	parsed, err := catalog.ReadManifest(iotest.OneByteReader(strings.NewReader(golden(t))))
	require.NoError(t, err)
	require.Equal(t, loaded, parsed)
	var embedded struct{ M *catalog.Manifest }
	require.NoError(t, json.Unmarshal([]byte(`{"M":`+golden(t)+`}`), &embedded))
	require.Equal(t, loaded, embedded.M)
}

func TestStrictParsing(t *testing.T) {
	for _, c := range []struct{ old, new, cause string }{
		{`"version": 1`, `"version": 2`, "format version 2"},
		{`"version": 1`, `"Version": 1`, `"Version" is unknown`},
		{`"version": 1`, `"version": 1, "version": 1`, "repeated"},
		{`"version": 1,`, ``, `"version" is missing`},
		{`"length": 5,`, ``, `"length" is missing`},
		{`"length": 5`, `"length": -5`, "impossible length -5"},
		{`"length": 5`, `"length": 9007199254740993`, "impossible length"},
		{`"length": 5`, `"length": 0`, "impossible with its digest"},
		{`"length": 5`, `"length": 5.5`, "5.5 is not"},
		{`"length": 5`, `"length": "5"`, "expected a number"},
		{`"2cf2`, `"2c`, "not a SHA-256"},
		{`"a.txt"`, `null`, "expected a name"},
		{`a.txt`, "b/" + composed, "listed twice"},
		{`a.txt`, `c`, "out of order"},
		{`a.txt`, `b`, "also the folder"},
		{`a.txt`, `a` + decomposed, "normal form"},
		{`a.txt`, "a\xff", "not UTF-8"},
		{`a.txt`, `a\ud800`, "not UTF-8"},
		{`a.txt`, strings.Repeat("a", 4097), "limit is 4096"},
		{`a.txt`, ``, "unsafe"},
		{`a.txt`, `.`, "unsafe"},
		{`a.txt`, `../a`, "unsafe"},
		{`a.txt`, `/a`, "unsafe"},
		{`a.txt`, `a//a`, "unsafe"},
		{`a.txt`, `..\\a`, "unsafe"},
		{`a.txt`, `C:/a`, "unsafe"},
		{`a.txt`, `a\u0000`, "unsafe"},
		{"]\n}", "]}{}", "more text"},
		{"]\n}", "]", "unexpected EOF"},
		{"{", "\ufeff{", "byte-order mark"},
		{golden(t), `{"version":1,"files":[]}`, "no files"},
		{golden(t), `[]`, "expected {"},
	} {
		_, err := catalog.ReadManifest(strings.NewReader(strings.Replace(golden(t), c.old, c.new, 1)))
		require.ErrorIs(t, err, catalog.ErrMalformedManifest, c.cause)
		require.ErrorContains(t, err, c.cause)
	}
}

type endless byte

func (e endless) Read(p []byte) (int, error) {
	return copy(p, bytes.Repeat([]byte{byte(e)}, len(p))), nil
}

func TestParsingIsBounded(t *testing.T) {
	for _, start := range []string{`{"files":[{"name":"`, `{"files":[`} {
		_, err := catalog.ReadManifest(io.MultiReader(strings.NewReader(start), endless(' ')))
		require.ErrorContains(t, err, "longer than")
	}
}

func TestReadErrorIsNotBlamedOnTheManifest(t *testing.T) {
	_, err := catalog.ReadManifest(iotest.ErrReader(fs.ErrClosed))
	require.ErrorIs(t, err, fs.ErrClosed)
	require.NotErrorIs(t, err, catalog.ErrMalformedManifest)
}

func FuzzManifest(f *testing.F) {
	f.Add([]byte(golden(f)))
	f.Fuzz(func(t *testing.T, data []byte) {
		m, err := catalog.ReadManifest(bytes.NewReader(data))
		if err != nil {
			require.ErrorIs(t, err, catalog.ErrMalformedManifest)
			return
		}
		requireAsPlain(t, data, m)
		for i, file := range m.Files() {
			require.True(t, fs.ValidPath(file.Name))
			found, err := m.Lookup(file.Name)
			require.NoError(t, err)
			require.Equal(t, i, found)
		}
		encoded, err := json.Marshal(m)
		require.NoError(t, err)
		again, err := catalog.ReadManifest(bytes.NewReader(encoded))
		require.NoError(t, err)
		require.Equal(t, m, again)
	})
}
