package syntax

import (
	"testing"

	"github.com/stretchr/testify/require"
)

func TestOriginsAreSpelledAsByABrowser(t *testing.T) {
	for given, want := range map[string]string{
		"https://a.test:0443":        "https://a.test",
		"https://a.test:":            "https://a.test",
		"http://a.test:00443":        "http://a.test:443",
		"HTTP://1.a.test.:80/":       "http://1.a.test.",
		"http://127.0.0.1:8000":      "http://127.0.0.1:8000",
		"http://[0:0:0:0:0:0:0:01]":  "http://[::1]",
		"http://[::ffff:1.2.3.4]:81": "http://[::ffff:102:304]:81",
		"chrome-extension://abc":     "chrome-extension://abc",
		"capacitor://localhost:":     "capacitor://localhost",
	} {
		got, err := Origin(given)
		require.NoError(t, err)
		require.Equal(t, want, got)
	}
	for cause, origins := range map[string][]string{
		"not like": {"http://[fe80::1%25eth0]", "http://a<b", "http://a.test?"},
		"a port":   {"https://a.test:65536", "https://a.test:0"},
		"a host":   {"http://127.1", "http://127.0.0.01", "http://0x7f000001", "http://1.2.3.4.", "http://a.256"},
		"a scheme": {"file://host", "wss://a.test"},
	} {
		for _, origin := range origins {
			_, err := Origin(origin)
			require.ErrorContains(t, err, cause, origin)
		}
	}
}
