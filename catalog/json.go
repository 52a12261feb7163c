package catalog

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"

	"github.com/semantic-pir/sempir"
)

// ErrMalformedManifest reports input that is not a valid manifest.
var ErrMalformedManifest = errors.New("catalog: malformed manifest")

const formatVersion = 1

// MarshalJSON returns the manifest in its versioned JSON form:
//
//	{"version":1,"files":[{"name":"a.txt","length":5,"sha256":"2cf2…"}]}
func (m Manifest) MarshalJSON() ([]byte, error) {
	return json.Marshal(struct {
		Version int    `json:"version"`
		Files   []File `json:"files"`
	}{formatVersion, m.files})
}

// UnmarshalJSON is [ReadManifest] for a manifest within other JSON.
func (m *Manifest) UnmarshalJSON(data []byte) error {
	parsed, err := ReadManifest(bytes.NewReader(data))
	if err == nil {
		*m = *parsed
	}
	return err
}

// ReadManifest parses the JSON form of a manifest, which must be all that r
// holds, and stops at the first fault.
//
// It refuses unknown, repeated and missing keys; names that are repeated, out of
// order or unsafe as relative paths; and impossible lengths. It takes at most
// 2^24 files, 4096 bytes in a name and 1 GiB in all names, and needs about as
// much memory as it reads.
func ReadManifest(r io.Reader) (*Manifest, error) {
	if r == nil {
		return nil, fmt.Errorf("%w: the reader is nil", sempir.ErrInvalid)
	}
	p := &parser{source: r}
	p.tokens = json.NewDecoder(p)
	p.tokens.UseNumber()
	m, err := p.manifest()
	switch {
	case p.readError != nil:
		return nil, fmt.Errorf("catalog: reading the manifest: %w", p.readError)
	case err != nil:
		return nil, fmt.Errorf("%w: near byte %d: %w", ErrMalformedManifest, p.tokens.InputOffset(), err)
	}
	return m, nil
}

// A parser goes token by token. Unmarshalling would hold all the text at once,
// ignore the case of keys, and let a repeated key win.
type parser struct {
	source    io.Reader
	read      int64
	readError error
	tokens    *json.Decoder
}

// maxToken is well above the longest name with every byte escaped.
const maxToken = 1 << 18

// Read feeds the decoder, and keeps it from buffering a token without end.
func (p *parser) Read(buffer []byte) (int, error) {
	if p.read-p.tokens.InputOffset() > maxToken {
		return 0, fmt.Errorf("a value or a run of spaces is longer than %d bytes", maxToken)
	}
	n, err := p.source.Read(buffer)
	if err != nil && err != io.EOF {
		p.readError = err
	}
	if p.read == 0 && n > 0 && (buffer[0] == 0xef || buffer[0] >= 0xfe) {
		return 0, errors.New("it starts with a byte-order mark; save it as plain UTF-8")
	}
	p.read += int64(n)
	return n, err
}

func (p *parser) manifest() (*Manifest, error) {
	var list fileList
	err := p.object([]string{"version", "files"}, func(key string) error {
		if key == "files" {
			return p.files(&list)
		}
		version, err := p.integer()
		if err == nil && version != formatVersion {
			return fmt.Errorf("format version %d, and only %d is known", version, formatVersion)
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	if _, err := p.tokens.Token(); err != io.EOF {
		return nil, errors.New("more text follows the manifest")
	}
	return list.manifest()
}

func (p *parser) files(list *fileList) error {
	if err := p.expect('['); err != nil {
		return err
	}
	for p.tokens.More() {
		f, err := p.file()
		if err != nil {
			return err
		}
		if err := list.add(f); err != nil {
			return err
		}
	}
	return p.expect(']')
}

func (p *parser) file() (f File, err error) {
	err = p.object([]string{"name", "length", "sha256"}, func(key string) (err error) {
		switch key {
		case "name":
			f.Name, err = next[string](p, "a name")
		case "length":
			f.Length, err = p.integer()
		default:
			var digest string
			digest, err = next[string](p, "a digest")
			err = cmp.Or(err, f.SHA256.UnmarshalText([]byte(digest)))
		}
		return err
	})
	return f, err
}

// object reads an object that has each of the keys once, in any order.
func (p *parser) object(missing []string, readValue func(key string) error) error {
	if err := p.expect('{'); err != nil {
		return err
	}
	for p.tokens.More() {
		key, err := next[string](p, "a key")
		if err != nil {
			return err
		}
		i := slices.Index(missing, key)
		if i < 0 {
			return fmt.Errorf("the key %.40q is unknown or repeated", key)
		}
		missing = slices.Delete(missing, i, i+1)
		if err := readValue(key); err != nil {
			return err
		}
	}
	if err := p.expect('}'); err != nil || len(missing) == 0 {
		return err
	}
	return fmt.Errorf("the key %q is missing", missing[0])
}

func (p *parser) expect(want json.Delim) error {
	got, err := next[json.Delim](p, want.String())
	if err == nil && got != want {
		return fmt.Errorf("expected %v, found %v", want, got)
	}
	return err
}

func (p *parser) integer() (int64, error) {
	number, err := next[json.Number](p, "a number")
	if err != nil {
		return 0, err
	}
	n, err := strconv.ParseInt(string(number), 10, 64)
	if err != nil {
		return 0, fmt.Errorf("%.40s is not a plain 64-bit integer", number)
	}
	return n, nil
}

func next[T string | json.Number | json.Delim](p *parser, what string) (value T, err error) {
	token, err := p.tokens.Token()
	if err == io.EOF {
		return value, io.ErrUnexpectedEOF
	} else if err != nil {
		return value, err
	}
	value, ok := token.(T)
	if !ok {
		return value, fmt.Errorf("expected %s, found %.40q", what, fmt.Sprint(token))
	}
	return value, nil
}
