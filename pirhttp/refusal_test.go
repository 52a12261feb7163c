package pirhttp_test

import (
	"errors"
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/semantic-pir/sempir/pirhttp"
)

func TestARefusalShowsPlainTextButNoMarkup(t *testing.T) {
	servers := newServers(t, newShelf(t, 1, smallFiles), 2)
	for body, shown := range map[string]string{
		"ask for an account\n":               `: "ask for an account"`,
		"1 < 2 \x1b[2J":                      `: "1 < 2 \x1b[2J"`,
		strings.Repeat("a", 9999):            `: "` + strings.Repeat("a", 256) + `"`,
		"\n<html><title>403</title></html>":  "",
		"Go away.<br>Served by some product": "",
	} {
		servers[0].on("", func(w http.ResponseWriter, _ *http.Request, _ http.Handler) {
			w.Header().Set("Content-Type", "text/plain")
			w.WriteHeader(http.StatusForbidden)
			io.WriteString(w, body)
		})
		_, err := pirhttp.Connect(t.Context(), urls(servers), nil)
		var fault *pirhttp.ServerError
		require.ErrorAs(t, err, &fault)
		require.EqualError(t, fault.Err, "status 403 Forbidden"+shown)
	}
}

func TestAServerIsCalledOutdatedOnlyIfItLacksTheFormat(t *testing.T) {
	servers := newServers(t, newShelf(t, 1, smallFiles), 3)
	for _, c := range []struct {
		collusion int // above 1, the query has format 2
		refusal   misbehaviour
		outdated  bool
	}{
		{2, proxyReply(400), true},
		{2, proxyReply(413, "Sempir-Query-Formats", "1"), true},
		{2, proxyReply(400, "Sempir-Query-Formats", "1, 2"), false},
		{2, proxyReply(413), false},
		{2, die, false},
		{1, proxyReply(400), false},
	} {
		client := connect(t, servers, &pirhttp.ClientOptions{Collusion: c.collusion})
		servers[0].on("answer", c.refusal)
		_, err := client.Fetch(t.Context(), "long")
		require.Error(t, err)
		require.Equal(t, c.outdated, errors.Is(err, errors.ErrUnsupported), err)
	}
}

// A released server calls a bundle's query malformed, or too long. In the second case
// it does not read the query, and the client may see only a lost connection.
func TestAServerFromBeforeBundlesIsNamedAsTheCause(t *testing.T) {
	servers := newServers(t, newShelf(t, 1, smallFiles), 2)
	for _, formats := range []string{"", "1, 2"} {
		for _, refusal := range []misbehaviour{proxyReply(400, "Sempir-Query-Formats", formats), proxyReply(413, "Sempir-Query-Formats", formats), die} {
			servers[0].on("", func(w http.ResponseWriter, r *http.Request, honest http.Handler) {
				if r.Method == http.MethodPost {
					refusal(w, r, honest)
					return
				}
				rewrite(func(w http.ResponseWriter, body []byte) {
					w.Header().Set("Sempir-Query-Formats", formats)
					w.Write(body)
				})(w, r, honest)
			})
			_, err := connect(t, servers, &pirhttp.ClientOptions{Bundle: true}).Fetch(t.Context(), "long")
			requireBlames(t, err, servers[0], "has no bundles, and needs an upgrade")
		}
	}
}
