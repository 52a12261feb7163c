// Package syntax checks a server's settings, so that the command can refuse a bad
// one before it spends minutes on loading a catalogue.
package syntax

import (
	"fmt"
	"strings"
)

// CheckOperator accepts an operator ID.
func CheckOperator(id string) error {
	if id == "" || len(id) > 128 || !printableASCII(id) {
		return fmt.Errorf("the operator ID %.130q is not 1 to 128 printable ASCII characters", id)
	}
	return nil
}

func printableASCII(s string) bool {
	return !strings.ContainsFunc(s, func(r rune) bool { return r < ' ' || r > '~' })
}
