// Package syntax checks a server's settings, so that the command can refuse a bad
// one before it spends minutes on loading a catalogue.
package syntax

import (
	"fmt"
	"net/url"
	"strings"
)

// CheckOperator accepts an operator ID.
func CheckOperator(id string) error {
	if id == "" || len(id) > 128 || !printableASCII(id) {
		return fmt.Errorf("the operator ID %.130q is not 1 to 128 printable ASCII characters", id)
	}
	return nil
}

// Origin returns a web origin, or "*", as a browser spells it.
func Origin(origin string) (string, error) {
	if origin == "*" {
		return origin, nil
	}
	u, err := url.Parse(strings.ToLower(strings.TrimSuffix(origin, "/")))
	if err != nil || u.Scheme == "" || u.Hostname() == "" || *u != (url.URL{Scheme: u.Scheme, Host: u.Host}) ||
		!printableASCII(u.Host) || strings.ContainsAny(u.Host, "*,") {
		return "", fmt.Errorf("the origin %.130q is not like https://host or https://host:port, in ASCII and without a path", origin)
	}
	defaultPort := map[string]string{"http": "80", "https": "443"}[u.Scheme]
	return u.Scheme + "://" + strings.TrimSuffix(u.Host, ":"+defaultPort), nil
}

func printableASCII(s string) bool {
	return !strings.ContainsFunc(s, func(r rune) bool { return r < ' ' || r > '~' })
}
