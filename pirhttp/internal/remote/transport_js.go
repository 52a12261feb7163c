package remote

import (
	"fmt"
	"net/http"
	"strings"
	"syscall/js"

	"github.com/semantic-pir/sempir"
	"github.com/semantic-pir/sempir/internal/jsfetch"
)

// forPlatform keeps the browser from following a redirect, which it would do
// before CheckRedirect is asked, and from sending credentials or a referrer.
func forPlatform(transport http.RoundTripper, hasRoots bool) (http.RoundTripper, error) {
	standard, isStandard := transport.(*http.Transport)
	switch {
	case !goUsesFetch() || isStandard && dials(standard):
		return transport, nil
	case hasRoots:
		return nil, fmt.Errorf("%w: a browser chooses its own certificate authorities", sempir.ErrInvalid)
	case isStandard:
		return jsfetch.Transport{}, nil
	}
	return fetchOptions{transport}, nil
}

// goUsesFetch is false under Node.js, where Go has a network inside the process.
func goUsesFetch() bool {
	process := js.Global().Get("process")
	inNode := process.Type() == js.TypeObject && strings.HasPrefix(process.Get("argv0").String(), "node")
	return !inNode && js.Global().Get("fetch").Truthy()
}

func dials(t *http.Transport) bool {
	//lint:ignore SA1019 net/http decides by these fields too
	return t.Dial != nil || t.DialTLS != nil || t.DialContext != nil || t.DialTLSContext != nil
}

// fetchOptions instructs Go's own transport, in case the caller's wraps that.
type fetchOptions struct{ http.RoundTripper }

func (f fetchOptions) RoundTrip(r *http.Request) (*http.Response, error) {
	r = r.Clone(r.Context())
	r.Header.Set("js.fetch:redirect", "error")
	r.Header.Set("js.fetch:credentials", "omit")
	return f.RoundTripper.RoundTrip(r)
}
