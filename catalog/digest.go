package catalog

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"
)

// A Digest is a SHA-256 digest. As text it is 64 hexadecimal digits.
type Digest [sha256.Size]byte

// String returns the digest in lower-case hexadecimal.
func (d Digest) String() string { return hex.EncodeToString(d[:]) }

// MarshalText implements [encoding.TextMarshaler].
func (d Digest) MarshalText() ([]byte, error) { return hex.AppendEncode(nil, d[:]), nil }

// UnmarshalText implements [encoding.TextUnmarshaler].
func (d *Digest) UnmarshalText(text []byte) error {
	decoded, err := hex.AppendDecode(make([]byte, 0, len(d)), text)
	if err != nil || len(decoded) != len(d) {
		return fmt.Errorf("%.80q is not a SHA-256 digest of 64 hexadecimal digits", text)
	}
	*d = Digest(decoded)
	return nil
}
