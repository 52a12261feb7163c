package pirhttp_test

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/semantic-pir/sempir/pirhttp"
	"github.com/semantic-pir/sempir/pirhttp/internal/remote"
)

// Many tests have a server that fails for good, and would wait seconds for each.
func init() { remote.MaxPauseUnit = 100 * time.Microsecond }

// usePauseUnit is for tests that do not run in parallel.
func usePauseUnit(t *testing.T, unit time.Duration) {
	before := remote.MaxPauseUnit
	remote.MaxPauseUnit = unit
	t.Cleanup(func() { remote.MaxPauseUnit = before })
}

func firstTimes(n int64, m misbehaviour) misbehaviour {
	var calls atomic.Int64
	return func(w http.ResponseWriter, r *http.Request, honest http.Handler) {
		if calls.Add(1) <= n {
			m(w, r, honest)
		} else {
			honest.ServeHTTP(w, r)
		}
	}
}

// proxyReply has none of sempir's headers, only the given names and values.
func proxyReply(code int, header ...string) misbehaviour {
	return func(w http.ResponseWriter, r *http.Request, _ http.Handler) {
		io.Copy(io.Discard, r.Body)
		for i := 0; i < len(header); i += 2 {
			w.Header().Set(header[i], header[i+1])
		}
		w.WriteHeader(code)
	}
}

// dropAfter breaks each reply off after n bytes.
func dropAfter(n int) misbehaviour {
	return rewrite(func(w http.ResponseWriter, body []byte) {
		if w.Write(body[:min(n, len(body))]); n < len(body) {
			w.(http.Flusher).Flush()
			panic(http.ErrAbortHandler)
		}
	})
}

func TestAPassingFaultCostsOnlyARepeatAtTheSameServer(t *testing.T) {
	s := newShelf(t, 1, smallFiles)
	faults := map[string]misbehaviour{"drop": die, "drop after the header": dropAfter(0), "drop in the body": dropAfter(9)}
	for _, code := range []int{408, 429, 500, 502, 503, 504} {
		faults[fmt.Sprint(code)] = proxyReply(code)
	}
	for name, fault := range faults {
		for _, route := range []string{"info", "manifest", "answer"} {
			for spare := range 2 {
				t.Run(fmt.Sprint(name, "/", route, "/", spare), func(t *testing.T) {
					servers, twice := newServers(t, s, 2+spare), firstTimes(2, fault)
					var mu sync.Mutex
					var bodies []string
					servers[0].on(route, func(w http.ResponseWriter, r *http.Request, honest http.Handler) {
						body := must(io.ReadAll(r.Body))
						r.Body = io.NopCloser(bytes.NewReader(body))
						mu.Lock()
						bodies = append(bodies, string(body))
						mu.Unlock()
						twice(w, r, honest)
					})
					client := connect(t, servers, &pirhttp.ClientOptions{Spare: spare, LeftOut: func(e *pirhttp.ServerError) { t.Error(e) }})
					requireFetches(t, client, s, "long")
					require.Equal(t, []string{bodies[0], bodies[0], bodies[0]}, bodies)
					require.Equal(t, "answer", servers[1].routesSeen())
				})
			}
		}
	}
}

func TestRetriesAreBounded(t *testing.T) {
	s := newShelf(t, 1, smallFiles)
	for name, c := range map[string]struct {
		fault    misbehaviour
		requests [2]int // without and with a spare server
	}{
		"500":          {proxyReply(500), [2]int{6, 3}},
		"drop":         {die, [2]int{6, 3}},
		"broken pack":  {proxyReply(503, "Sempir-Query-Formats", "1, 2"), [2]int{6, 3}},
		"a byte each":  {dropAfter(1), [2]int{6, 6}},
		"429":          {proxyReply(429), [2]int{9, 5}},
		"503":          {proxyReply(503), [2]int{9, 5}},
		"403":          {proxyReply(403, "Retry-After", "0"), [2]int{1, 1}},
		"a long wait":  {proxyReply(429, "Retry-After", "31"), [2]int{1, 1}},
		"a huge wait":  {proxyReply(429, "Retry-After", strings.Repeat("9", 30)), [2]int{1, 1}},
		"a late date":  {proxyReply(503, "Retry-After", "Fri, 01 Jan 9999 00:00:00 GMT"), [2]int{1, 1}},
		"a wait of -1": {proxyReply(503, "Retry-After", "-1"), [2]int{9, 5}},
	} {
		for spare, requests := range c.requests {
			servers := newServers(t, s, 2+spare)
			client := connect(t, servers, &pirhttp.ClientOptions{Spare: spare})
			servers[0].on("answer", c.fault)
			_, err := client.Fetch(t.Context(), "long")
			require.Equal(t, spare == 1, err == nil, "%s: %v", name, err)
			require.Equal(t, requests, strings.Count(servers[0].routesSeen(), "answer"), "%s, %d spare", name, spare)
		}
	}
}

func TestWithSparesAProxyWithNothingBehindItIsSoonLeftOut(t *testing.T) {
	servers := newServers(t, newShelf(t, 1, smallFiles), 3)
	servers[0].on("", proxyReply(503))
	must(pirhttp.Connect(t.Context(), urls(servers), &pirhttp.ClientOptions{Spare: 1}))
	require.Equal(t, "info info info", servers[0].routesSeen())
}

func TestOnlyAServerThatHasRepliedIsDialledAgain(t *testing.T) {
	servers := newServers(t, newShelf(t, 1, smallFiles), 2)
	client := connect(t, servers, nil)
	servers[0].Close()
	_, err := client.Fetch(t.Context(), "long")
	require.ErrorContains(t, err, "tried 6 times")
	_, err = pirhttp.Connect(t.Context(), urls(servers), nil)
	require.ErrorContains(t, err, "refused")
	require.NotContains(t, err.Error(), "tried")
}

func TestPausesGrowAndFollowRetryAfter(t *testing.T) {
	usePauseUnit(t, 10*time.Millisecond)
	s := newShelf(t, 1, smallFiles)
	for name, c := range map[string]struct {
		fault misbehaviour
		least time.Duration
	}{
		"backoff": {firstTimes(4, proxyReply(502)), (10 + 20 + 40 + 80) * time.Millisecond},
		"seconds": {firstTimes(1, proxyReply(429, "Retry-After", "1")), time.Second},
		"date":    {firstTimes(1, proxyReply(503, "Date", "Mon, 01 Jan 2001 00:00:00 GMT", "Retry-After", "Mon, 01 Jan 2001 00:00:01 GMT")), time.Second},
	} {
		servers := newServers(t, s, 2)
		client := connect(t, servers, nil)
		servers[0].on("answer", c.fault)
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			began := time.Now()
			requireFetches(t, client, s, "long")
			require.GreaterOrEqual(t, time.Since(began), c.least)
		})
	}
}

func TestAPauseEndsWithTheContext(t *testing.T) {
	servers := newServers(t, newShelf(t, 1, smallFiles), 2)
	client := connect(t, servers, nil)
	servers[0].on("answer", proxyReply(429, "Retry-After", "25"))
	ctx, cancel := context.WithTimeout(t.Context(), 50*time.Millisecond)
	defer cancel()
	began := time.Now()
	_, err := client.Fetch(ctx, "long")
	require.ErrorIs(t, err, context.DeadlineExceeded)
	require.Less(t, time.Since(began), 25*time.Second)
}

func TestRealProgressRenewsTheRetries(t *testing.T) {
	s := newShelf(t, 1, map[string]int{"long": 1 << 20})
	servers := newServers(t, s, 2)
	client := connect(t, servers, nil)
	servers[0].on("answer", dropAfter(32<<10))
	requireFetches(t, client, s, "long")
	require.Len(t, servers[0].seen(), 16)
}

// fetchAtOnce keeps 32 queries in flight, and returns the errors.
func fetchAtOnce(t *testing.T, client *pirhttp.Client, s shelf, total int64) (errs []error) {
	var mu sync.Mutex
	var started atomic.Int64
	var all sync.WaitGroup
	for range 32 {
		all.Go(func() {
			for started.Add(1) <= total {
				content, err := client.Fetch(t.Context(), "long")
				if err == nil {
					assert.Equal(t, s.files["long"].Data, content)
					continue
				}
				mu.Lock()
				errs = append(errs, err)
				mu.Unlock()
			}
		})
	}
	all.Wait()
	return errs
}

func TestManyQueriesGetThroughALimit(t *testing.T) {
	usePauseUnit(t, 4*time.Millisecond)
	const total = 64
	s := newShelf(t, 1, smallFiles)
	var mu sync.Mutex
	var last time.Time
	for name, limit := range map[string]misbehaviour{
		"on the rate": func(w http.ResponseWriter, r *http.Request, honest http.Handler) {
			mu.Lock()
			allowed := time.Since(last) >= 5*time.Millisecond
			if allowed {
				last = time.Now()
			}
			mu.Unlock()
			if allowed {
				honest.ServeHTTP(w, r)
			} else {
				proxyReply(503)(w, r, honest)
			}
		},
		"on requests at once": func(w http.ResponseWriter, r *http.Request, honest http.Handler) {
			if !mu.TryLock() {
				proxyReply(429)(w, r, honest)
				return
			}
			rewrite(func(w http.ResponseWriter, body []byte) {
				time.Sleep(2 * time.Millisecond)
				mu.Unlock()
				w.Write(body)
			})(w, r, honest)
		},
	} {
		servers := newServers(t, s, 2)
		client := connect(t, servers, nil)
		servers[0].on("answer", limit)
		require.Empty(t, fetchAtOnce(t, client, s, total), name)
		require.Less(t, len(servers[0].seen()), 3*total, "%s: the client slows down", name)
		require.Len(t, servers[1].seen(), total, name)
	}
}

func TestQueriesDoNotFindOutInTurnThatAServerStaysBusy(t *testing.T) {
	usePauseUnit(t, time.Millisecond)
	s := newShelf(t, 1, smallFiles)
	servers := newServers(t, s, 2)
	client := connect(t, servers, nil)
	servers[0].on("answer", proxyReply(429))
	require.Len(t, fetchAtOnce(t, client, s, 32), 32)
	require.Less(t, len(servers[0].seen()), 32*9/2)
}
