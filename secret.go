package sempir

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"io"
	"log/slog"
	"slices"

	"github.com/semantic-pir/sempir/internal/draw"
)

// A Secret is what a client keeps between Query and Decode. It knows the wanted
// message, so it stays with the client; printing, logging or marshalling it shows
// only a placeholder. [Secret.Export] is the one way out. The zero value is not
// valid.
type Secret struct {
	// Reflection cannot look into a func, so even a Secret in an unexported
	// field, whose methods fmt cannot call, shows nothing.
	open func() *retrieval
}

// A retrieval is the content of a Secret.
type retrieval struct {
	header          header
	length, longest int64 // of the wanted message, and in its class
	answerSizes     []int64
	decoder         decoder

	// These two are enough to draw all the rest again.
	want    int
	choices []byte

	// A bundle has this in their place. Its length counts each message once, and its
	// longest is the room.
	set *wantedSet
}

func (s *Secret) retrieval() (*retrieval, error) {
	if s == nil || s.open == nil {
		return nil, errorf(ErrInvalid, "the secret is nil or a zero value; use the one that Query returned")
	}
	return s.open(), nil
}

// AnswerSizes returns the exact length of the answer that each server owes, so
// that a client can bound what it reads. Keep the list as private as the
// Secret: under [Scheme2] it depends on the wanted message.
func (s *Secret) AnswerSizes() []int64 {
	r, err := s.retrieval()
	if err != nil {
		return nil
	}
	return slices.Clone(r.answerSizes)
}

const secretMagic = "sempir secret 1\n"

// Export returns the secret as bytes for [ImportSecret] or [Bundle.ImportSecret],
// in this release or a later one, so that another process can decode. They are not
// encrypted: whoever reads them learns what is wanted.
func (s *Secret) Export() ([]byte, error) {
	r, err := s.retrieval()
	if err != nil {
		return nil, err
	}
	start := func(number int) []byte {
		return r.header.appendTo(binary.BigEndian.AppendUint32([]byte(secretMagic), uint32(number)))
	}
	var data []byte
	if r.set != nil {
		data = r.set.appendTo(start(len(r.set.wants)))
	} else {
		data = append(start(r.want), r.choices...)
	}
	digest := sha256.Sum256(data)
	return append(data, digest[:]...), nil
}

// ImportSecret reads what [Secret.Export] returned. The scheme must have been
// built with the same arguments as the one that made the secret.
func ImportSecret(scheme Scheme, data []byte) (*Secret, error) {
	c, err := coreOf(scheme)
	if err != nil {
		return nil, err
	}
	want, h, choices, err := openExported(data)
	if err != nil {
		return nil, err
	}
	if h.kind == kindBundle {
		return nil, errorf(ErrInvalid, "the secret is from a Bundle; use Bundle.ImportSecret")
	}
	if err := c.owns(h); err != nil {
		return nil, err
	}
	_, secret, err := c.query(int(want), draw.Replay(choices))
	if err != nil || secret.open().header != h || !bytes.Equal(secret.open().choices, choices) {
		return nil, errDamagedSecret
	}
	return secret, nil
}

var errDamagedSecret = errorf(ErrInvalid, "the exported secret is damaged")

// openExported checks an exported secret's digest and takes it apart. The number
// is the wanted message, or for a bundle the number of wants.
func openExported(data []byte) (number uint32, h header, rest []byte, err error) {
	content, ok := bytes.CutPrefix(data, []byte(secretMagic))
	if !ok {
		return 0, h, nil, errorf(ErrInvalid, "the bytes are not from Secret.Export, or are from a later release")
	}
	end := len(data) - sha256.Size
	if len(content) < 4+headerSize+sha256.Size || sha256.Sum256(data[:end]) != [sha256.Size]byte(data[end:]) {
		return 0, h, nil, errDamagedSecret
	}
	rest = content[4 : len(content)-sha256.Size]
	if h, err = Query(rest).header(fingerprint(rest[3:])); err != nil {
		return 0, h, nil, errDamagedSecret
	}
	return binary.BigEndian.Uint32(content), h, rest[h.size():], nil
}

const secretPlaceholder = "sempir.Secret(hidden)"

// Format implements [fmt.Formatter]. It writes a placeholder for every verb.
func (Secret) Format(f fmt.State, _ rune) { io.WriteString(f, secretPlaceholder) }

// LogValue implements [slog.LogValuer]. It returns a placeholder.
func (Secret) LogValue() slog.Value { return slog.StringValue(secretPlaceholder) }

// MarshalText returns a placeholder, for JSON and other encodings.
func (Secret) MarshalText() ([]byte, error) { return []byte(secretPlaceholder), nil }

// UnmarshalText always fails, since no encoding holds the secret.
func (*Secret) UnmarshalText([]byte) error {
	return errorf(ErrInvalid, "a marshalled Secret is only a placeholder; use Secret.Export and ImportSecret")
}
