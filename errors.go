package sempir

import (
	"errors"
	"fmt"
)

// Every error of this package wraps one of these, apart from those of a
// caller's own context or writer. Test for them with [errors.Is].
var (
	// ErrInvalid reports an argument that makes no sense.
	ErrInvalid = errors.New("sempir: invalid argument")
	// ErrLimit reports an input that makes sense but is past a stated limit.
	ErrLimit = errors.New("sempir: limit exceeded")
	// ErrMalformedQuery reports bytes that are not a query of this scheme.
	ErrMalformedQuery = errors.New("sempir: malformed query")
	// ErrWrongDatabase reports a query or scheme made for other message lengths,
	// or messages in a mapped file that can no longer be read.
	ErrWrongDatabase = errors.New("sempir: wrong database")
	// ErrCorruptAnswer reports answers that honest servers cannot have sent.
	ErrCorruptAnswer = errors.New("sempir: corrupt answer")
)

// errorf returns an error of the given kind that names its cause.
func errorf(kind error, format string, args ...any) error {
	return fmt.Errorf("%w: %s", kind, fmt.Sprintf(format, args...))
}
