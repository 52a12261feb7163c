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

// parseURLs accepts only a list that can keep a retrieval private.
func parseURLs(urls []string, allowHTTP bool) ([]*url.URL, error) {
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
		u, err := url.Parse(raw)
		if err != nil || u.Host == "" { // a password in it could not be told from the rest
			return nil, fmt.Errorf("%w: server URL number %d is not like https://host:port/prefix", sempir.ErrInvalid, i+1)
		}
		e, ok := endpointOf(u)
		switch {
		case !ok:
			return nil, fmt.Errorf("%w: the server URL %q is not like https://host:port/prefix", sempir.ErrInvalid, u.Redacted())
		case u.Scheme == "http" && !e.loopback && !allowHTTP:
			return nil, fmt.Errorf("%w: %s is not on loopback, and whoever reads two queries learns the file", wire.ErrInsecure, u.Redacted())
		case seen[e] != nil:
			return nil, fmt.Errorf("%w: %s and %s have the same host and port", wire.ErrSameServer, seen[e].Redacted(), u.Redacted())
		}
		seen[e] = u
		parsed = append(parsed, u)
	}
	return parsed, nil
}

// An endpoint is a host and port in one spelling.
type endpoint struct {
	host     string
	port     uint64
	loopback bool
}

func endpointOf(u *url.URL) (e endpoint, ok bool) {
	defaultPort, known := map[string]string{"http": "80", "https": "443"}[u.Scheme]
	port, err := strconv.ParseUint(cmp.Or(u.Port(), defaultPort), 10, 16)
	if !known || err != nil || u.Hostname() == "" || u.RawQuery != "" || u.Fragment != "" {
		return endpoint{}, false
	}
	host := strings.TrimSuffix(strings.ToLower(u.Hostname()), ".")
	if address, err := netip.ParseAddr(u.Hostname()); err == nil {
		return endpoint{address.Unmap().String(), port, address.IsLoopback()}, true
	}
	// Other spellings of localhost can go to DNS or to a proxy.
	return endpoint{host, port, u.Hostname() == "localhost"}, true
}
