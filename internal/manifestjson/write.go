// Package manifestjson writes the JSON form of a manifest, and splits it into
// tokens, both in small memory and several times as fast as encoding/json. The
// rules of a manifest are in package catalog.
package manifestjson

import (
	"encoding/hex"
	"encoding/json"
	"iter"
	"strconv"
)

// Version is the only version of the format.
const Version = 1

// An entry is catalog.File, which this package cannot import.
type entry[D ~[32]byte] interface {
	~struct {
		Name   string `json:"name"`
		Length int64  `json:"length"`
		SHA256 D      `json:"sha256"`
	}
}

// Pieces yields the text of a manifest, each piece valid until the next. Together
// they are the very bytes that encoding/json writes, on which packs depend.
func Pieces[D ~[32]byte, E entry[D]](files []E) iter.Seq[[]byte] {
	const pieceSize = 64 << 10
	return func(yield func([]byte) bool) {
		text := []byte(`{"version":` + strconv.Itoa(Version) + `,"files":[`)
		for i, file := range files {
			if i > 0 {
				text = append(text, ',')
			}
			f := struct {
				Name   string
				Length int64
				SHA256 D
			}(file)
			text = appendString(append(text, `{"name":`...), f.Name)
			text = strconv.AppendInt(append(text, `,"length":`...), f.Length, 10)
			text = hex.AppendEncode(append(text, `,"sha256":"`...), f.SHA256[:])
			text = append(text, `"}`...)
			if len(text) >= pieceSize {
				if !yield(text) {
					return
				}
				text = text[:0]
			}
		}
		yield(append(text, "]}"...))
	}
}

func appendString(text []byte, s string) []byte {
	for _, c := range []byte(s) {
		if c < ' ' || c > '~' || c == '"' || c == '\\' || c == '<' || c == '>' || c == '&' {
			quoted, _ := json.Marshal(s) // It cannot fail on a string.
			return append(text, quoted...)
		}
	}
	return append(append(append(text, '"'), s...), '"')
}
