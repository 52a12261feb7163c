package remote

import (
	"cmp"
	"fmt"
	"net/netip"
	"net/url"
	"strconv"
	"strings"

	"github.com/semantic-pir/sempir"
	"github.com/semantic-pir/sempir/pirhttp/internal/wire"
)

// parseURLs accepts only a list of distinct servers.
func parseURLs(urls []string) ([]*url.URL, error) {
	switch {
	case len(urls) < 2:
		return nil, fmt.Errorf("%w: privacy takes at least 2 server URLs, not %d", sempir.ErrInvalid, len(urls))
	case len(urls) > 255:
		return nil, fmt.Errorf("%w: %d server URLs, and the limit is 255", sempir.ErrLimit, len(urls))
	}
	var parsed []*url.URL
	// Two paths on one host and port still meet in one process.
	seen := map[endpoint]*url.URL{}
	for i, raw := range urls {
		u, e, ok := parseURL(raw)
		switch {
		case !ok: // in a malformed URL, credentials cannot be told from the rest
			return nil, fmt.Errorf("%w: server URL number %d is not like https://host:port/prefix, with https:// or http:// in front", sempir.ErrInvalid, i+1)
		case seen[e] != nil:
			return nil, fmt.Errorf("%w: %s and %s have the same host and port", wire.ErrSameServer, seen[e], withoutCredentials(u))
		}
		seen[e] = withoutCredentials(u)
		parsed = append(parsed, u)
	}
	return parsed, nil
}

// An endpoint is a host and port in one spelling.
type endpoint struct {
	host string
	port uint64
}

func parseURL(raw string) (u *url.URL, e endpoint, ok bool) {
	u, err := url.Parse(raw)
	if err != nil {
		return nil, e, false
	}
	defaultPort, known := map[string]string{"http": "80", "https": "443"}[u.Scheme]
	e.port, err = strconv.ParseUint(cmp.Or(u.Port(), defaultPort), 10, 16)
	if !known || err != nil || u.Hostname() == "" || u.RawQuery != "" || u.Fragment != "" {
		return nil, e, false
	}
	e.host = hostName(u)
	labels := strings.Split(e.host, ".")
	if address, err := netip.ParseAddr(u.Hostname()); err == nil {
		e.host = address.Unmap().String()
	} else if isOnion(u) { // Tor ignores subdomains
		e.host = strings.Join(labels[len(labels)-2:], ".")
	} else if len(labels) == 1 && !isLoopback(u) && strings.Contains(u.Path, "@") {
		// In https://to/ken@host, a slash has made a host of the start of a token.
		return nil, e, false
	}
	return u, e, true
}

func hostName(u *url.URL) string { return strings.TrimSuffix(strings.ToLower(u.Hostname()), ".") }

func isOnion(u *url.URL) bool { return strings.HasSuffix(hostName(u), ".onion") }

// isLoopback takes only one spelling of localhost, since others can go to DNS or to a proxy.
func isLoopback(u *url.URL) bool {
	address, err := netip.ParseAddr(u.Hostname())
	return err == nil && address.IsLoopback() || u.Hostname() == "localhost"
}

// withoutCredentials drops the user name too, which is often a token.
func withoutCredentials(u *url.URL) *url.URL {
	bare := *u
	bare.User = nil
	return &bare
}
