//go:build !js

package remote

import "net/http"

func forPlatform(transport http.RoundTripper, _ bool) (http.RoundTripper, error) {
	return transport, nil
}
