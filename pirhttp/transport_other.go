//go:build !js

package pirhttp

import "net/http"

func forPlatform(transport http.RoundTripper, _ bool) (http.RoundTripper, error) {
	return transport, nil
}
