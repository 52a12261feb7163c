package syntax

import (
	"fmt"
	"net/netip"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// Origin returns a web origin, or "*", as a browser spells it. It refuses what no
// browser sends, since that would silently match nothing.
func Origin(origin string) (string, error) {
	if origin == "*" {
		return origin, nil
	}
	refuse := func(reason string) (string, error) { return "", fmt.Errorf("the origin %.130q %s", origin, reason) }
	u, err := url.Parse(strings.ToLower(strings.TrimSuffix(origin, "/")))
	if err != nil || u.Scheme == "" || u.Hostname() == "" || *u != (url.URL{Scheme: u.Scheme, Host: u.Host}) ||
		!printableASCII(u.Host) || strings.ContainsAny(u.Host, "*,<>%") {
		return refuse("is not like https://host or https://host:port, in ASCII and without a path")
	}
	if slices.Contains([]string{"file", "ftp", "ws", "wss"}, u.Scheme) {
		return refuse("has a scheme that no browser sends; give that of the page, such as https")
	}
	host, ok := spellHost(u)
	if !ok {
		return refuse("has a host that is neither a name nor an address like 127.0.0.1 or [::1]")
	}
	if u.Port() != "" {
		port, err := strconv.ParseUint(u.Port(), 10, 16)
		if err != nil || port == 0 {
			return refuse("has a port that is not from 1 to 65535")
		}
		if port != map[string]uint64{"http": 80, "https": 443}[u.Scheme] {
			host += ":" + strconv.FormatUint(port, 10)
		}
	}
	return u.Scheme + "://" + host, nil
}

// endsInNumber matches the hosts that a browser reads as an IPv4 address, such as 127.1.
var endsInNumber = regexp.MustCompile(`(^|\.)([0-9]+|0x[0-9a-f]*)\.?$`)

// spellHost returns the host of u as a browser spells it, if it can.
func spellHost(u *url.URL) (host string, ok bool) {
	host = u.Hostname()
	address, err := netip.ParseAddr(host)
	switch {
	case !strings.HasPrefix(u.Host, "["):
		return host, address.Is4() || !endsInNumber.MatchString(host) && !strings.ContainsAny(host, ":[]")
	case address.Is4In6(): // Go ends these in dotted decimal, and browsers do not
		b := address.As4()
		return fmt.Sprintf("[::ffff:%x:%x]", int(b[0])<<8|int(b[1]), int(b[2])<<8|int(b[3])), true
	}
	return "[" + address.String() + "]", err == nil && address.Is6()
}
