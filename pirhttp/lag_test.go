package pirhttp_test

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/semantic-pir/sempir/pirhttp"
)

// These tests run on a simulated clock with the default time-outs, and so their
// requests go straight to the handlers.

// A conduct may change a server's reply, and says how long each byte takes.
type conduct func(route string, reply *httptest.ResponseRecorder) (perByte time.Duration)

// crawl is just too fast to count as a stall.
const crawl = 29 * time.Second

func slowAt(slow string, perByte time.Duration) conduct {
	return func(route string, _ *httptest.ResponseRecorder) time.Duration {
		if route == slow {
			return perByte
		}
		return 0
	}
}

func failsAt(failing string) conduct {
	return func(route string, reply *httptest.ResponseRecorder) time.Duration {
		if route == failing {
			reply.Code = http.StatusInternalServerError
		}
		return 0
	}
}

func lies(route string, reply *httptest.ResponseRecorder) time.Duration {
	if route == "answer" {
		reply.Body.Bytes()[0]++
	}
	return 0
}

// frames lies once, so that an honest server is suspected and rests. It then has
// the client seek a new agreement without that one, and crawls.
func frames(crawlsAt string) conduct {
	answers := 0
	return func(route string, reply *httptest.ResponseRecorder) time.Duration {
		if route == "answer" {
			answers++
		}
		switch {
		case answers == 1:
			return lies(route, reply)
		case answers == 2 && route == "answer":
			reply.Header().Set("Sempir-Current", "another")
		case answers >= 2 && route == crawlsAt:
			if route == "info" {
				reply.Body.Reset()
				reply.Body.WriteString(strings.Repeat(" ", 4000))
			}
			return crawl
		}
		return 0
	}
}

// liesThenCrawls crawls from the given answer on.
func liesThenCrawls(from int) conduct {
	answers := 0
	return func(route string, reply *httptest.ResponseRecorder) time.Duration {
		if route != "answer" {
			return 0
		}
		if answers++; answers < from {
			return lies(route, reply)
		}
		return crawl
	}
}

type pacedReader struct {
	ctx     context.Context
	from    io.Reader
	perByte time.Duration
}

func (r pacedReader) Read(p []byte) (int, error) {
	select {
	case <-time.After(r.perByte):
		return r.from.Read(p[:min(len(p), 1)])
	case <-r.ctx.Done():
		return 0, r.ctx.Err()
	}
}

// simulate connects to one server for each shelf. A nil conduct is honest and quick.
func simulate(ctx context.Context, spare int, shelves []shelf, conducts []conduct) (*pirhttp.Client, error) {
	var list []string
	servers := map[string]transportFunc{}
	for i, behave := range conducts {
		host, handler := fmt.Sprintf("s%d.test", i), must(pirhttp.NewHandler(shelves[i%len(shelves)].catalog, nil))
		list, servers[host] = append(list, "https://"+host), func(r *http.Request) (*http.Response, error) {
			reply := httptest.NewRecorder()
			handler.ServeHTTP(reply, r)
			response := &http.Response{Header: reply.Header(), ContentLength: -1, Body: io.NopCloser(reply.Body)}
			if behave != nil {
				if perByte := behave(strings.TrimPrefix(r.URL.Path, "/v1/"), reply); perByte > 0 {
					response.Body = io.NopCloser(pacedReader{r.Context(), reply.Body, perByte})
				}
			}
			response.StatusCode = reply.Code
			return response, nil
		}
	}
	route := transportFunc(func(r *http.Request) (*http.Response, error) { return servers[r.URL.Host](r) })
	return pirhttp.Connect(ctx, list, &pirhttp.ClientOptions{Spare: spare, HTTPClient: &http.Client{Transport: route}})
}

func TestSlowServersNeitherSinkNorHoldARetrieval(t *testing.T) {
	s := newShelf(t, 1, map[string]int{"a": 2000, "b": 10})
	slow, slower := slowAt("answer", 100*time.Millisecond), slowAt("answer", time.Second)
	for name, c := range map[string]struct {
		spare    int
		conducts []conduct
	}{
		"honest at three speeds":       {1, []conduct{nil, slow, slower}},
		"slow beside a liar":           {1, []conduct{nil, slow, lies}},
		"slow beside a dead one":       {1, []conduct{nil, slow, failsAt("answer")}},
		"slow manifests":               {1, []conduct{slowAt("manifest", 2*time.Second), slowAt("manifest", 2*time.Second), failsAt("manifest")}},
		"framing, and a crawling file": {1, []conduct{nil, nil, frames("answer")}},
		"framing, and crawling info":   {1, []conduct{nil, nil, frames("info")}},
		"a line-up of only crawlers":   {2, []conduct{nil, nil, liesThenCrawls(5), liesThenCrawls(5)}},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				// One answer at a crawl takes eight hours or more.
				ctx, cancel := context.WithTimeout(t.Context(), time.Hour)
				defer cancel()
				client, err := simulate(ctx, c.spare, []shelf{s}, c.conducts)
				require.NoError(t, err)
				for _, name := range []string{"a", "b"} {
					content, err := client.Fetch(ctx, name)
					require.NoError(t, err)
					require.Equal(t, s.files[name].Data, content)
				}
			})
		})
	}
}

func TestQuickLiarsDoNotOutrunTheHonestServers(t *testing.T) {
	right, wrong := newShelf(t, 1, smallFiles), newShelf(t, 2, smallFiles)
	synctest.Test(t, func(t *testing.T) {
		slow := slowAt("info", 100*time.Millisecond)
		_, err := simulate(t.Context(), 2, []shelf{wrong, right}, []conduct{nil, slow, nil, slow})
		require.ErrorIs(t, err, pirhttp.ErrCatalogMismatch)
	})
}
