package sempir

import (
	"fmt"
	"io"
	"log/slog"
	"slices"
)

// A Secret is what a client keeps between Query and Decode. It knows the wanted
// message, so it stays with the client; printing or logging it shows only a
// placeholder. The zero value is not valid.
type Secret struct {
	// Reflection cannot look into a func, so even a Secret in an unexported
	// field, whose methods fmt cannot call, shows nothing.
	open func() *retrieval
}

// A retrieval is the content of a Secret.
type retrieval struct {
	header      header
	length      int64 // of the wanted message
	answerSizes []int64
	decode      decoder
}

// AnswerSizes returns the exact length of the answer that each server owes, so
// that a client can bound what it reads. Keep the list as private as the
// Secret: under [Scheme2] it depends on the wanted message.
func (s *Secret) AnswerSizes() []int64 {
	if s == nil || s.open == nil {
		return nil
	}
	return slices.Clone(s.open().answerSizes)
}

const secretPlaceholder = "sempir.Secret(hidden)"

// Format implements [fmt.Formatter]. It writes a placeholder for every verb.
func (Secret) Format(f fmt.State, _ rune) { io.WriteString(f, secretPlaceholder) }

// LogValue implements [slog.LogValuer]. It returns a placeholder.
func (Secret) LogValue() slog.Value { return slog.StringValue(secretPlaceholder) }
