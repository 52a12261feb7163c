package catalog_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/stretchr/testify/require"

	"github.com/semantic-pir/sempir/catalog"
)

// plainManifest is a manifest as encoding/json reads and writes it.
type plainManifest struct {
	Version int            `json:"version"`
	Files   []catalog.File `json:"files"`
}

func plainJSON(t testing.TB, names ...string) []byte {
	plain := plainManifest{Version: 1}
	for i, name := range slices.Sorted(slices.Values(names)) {
		plain.Files = append(plain.Files, catalog.File{Name: name, Length: int64(i + 1), SHA256: catalog.Digest{byte(i)}})
	}
	text, err := json.Marshal(plain)
	require.NoError(t, err)
	return text
}

// requireAsPlain checks that m is what encoding/json finds in text, and that both write it alike.
func requireAsPlain(t testing.TB, text []byte, m *catalog.Manifest) {
	var plain plainManifest
	require.NoError(t, json.Unmarshal(text, &plain), "%q", text)
	require.Equal(t, plain.Files, m.Files())
	want, err := json.Marshal(plain)
	require.NoError(t, err)
	got, err := m.MarshalJSON()
	require.NoError(t, err)
	require.Equal(t, want, got)
}

func TestLongManifestsAreReadAndWrittenAsByEncodingJSON(t *testing.T) {
	names := []string{composed, "\u2028", "😀", strings.Repeat(`"`, 4096)}
	for i := range 4000 { // which fill the scanner's buffer more than once
		if c := rune(i % 128); !strings.ContainsRune("\x00\\/", c) {
			names = append(names, fmt.Sprintf("%d-%c", i, c))
		}
	}
	text := plainJSON(t, names...)
	m, err := catalog.ReadManifest(bytes.NewReader(text))
	require.NoError(t, err)
	requireAsPlain(t, text, m)
	trickled, err := catalog.ReadManifest(iotest.DataErrReader(iotest.OneByteReader(bytes.NewReader(text))))
	require.NoError(t, err)
	require.Equal(t, m.Digest(), trickled.Digest())
}

func TestAnyLayoutOfJSONIsRead(t *testing.T) {
	text := []byte("\r\n{ \"files\" :\t[ {\"sha256\" : \"\\u0041" + strings.Repeat("F", 63) +
		`" , "length" : 7 , "n\u0061me" : "a\/\ud83d\ude00\"" } ] , "version" : 1 } `)
	m, err := catalog.ReadManifest(bytes.NewReader(text))
	require.NoError(t, err)
	requireAsPlain(t, text, m)
}

func TestNoSlipOfOneByteIsMisread(t *testing.T) {
	text := plainJSON(t, "a", `b"`)
	for at := range len(text) + 1 {
		for _, slip := range []string{"", ",", ":", `"`, `\`, "0", "-", "+", "e", "\n", "{", "}", "[", "]"} {
			for _, rest := range [][]byte{text[at:], text[min(at+1, len(text)):], nil} {
				changed := slices.Concat(text[:at], []byte(slip), rest)
				if m, err := catalog.ReadManifest(bytes.NewReader(changed)); err == nil {
					requireAsPlain(t, changed, m)
				} else {
					require.ErrorIs(t, err, catalog.ErrMalformedManifest)
				}
			}
		}
	}
}

func TestAFileIsNoFolderWhateverSortsBetween(t *testing.T) {
	pool := []string{"a", "a-", "a-/b", "a.b", "a/b", "a/b-", "a/b/c", "ab"}
	for set := 1; set < 1<<len(pool); set++ {
		var names []string
		clash := false
		for i, name := range pool {
			if set>>i&1 == 1 {
				clash = clash || slices.ContainsFunc(names, func(earlier string) bool { return strings.HasPrefix(name, earlier+"/") })
				names = append(names, name)
			}
		}
		_, err := catalog.ReadManifest(bytes.NewReader(plainJSON(t, names...)))
		require.Equal(t, clash, err != nil, "%q: %v", names, err)
	}
}
