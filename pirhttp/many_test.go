package pirhttp_test

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/semantic-pir/sempir"
	"github.com/semantic-pir/sempir/pirhttp"
)

const roundTrip = 50 * time.Millisecond

func TestAServersRequestsFollowOnlyItsOwnReplies(t *testing.T) {
	names, lengths := numbered(115, func(i int) int { return 10 * i })
	s := newShelf(t, 1, lengths)
	for name, other := range map[string]misbehaviour{
		"quick": after(0), "slow": after(7 * roundTrip), "failing": status(http.StatusNotFound), "lying": damage, "lying once": firstTimes(1, damage),
	} {
		synctest.Test(t, func(t *testing.T) {
			opts := new(pirhttp.ClientOptions)
			servers := newSimulatedServers(s, 2, opts)
			client, start := connect(t, servers, opts), time.Now()
			var mu sync.Mutex
			arrivals := map[time.Duration]int{}
			servers[0].on("answer", func(w http.ResponseWriter, r *http.Request, honest http.Handler) {
				mu.Lock()
				arrivals[time.Since(start)]++
				mu.Unlock()
				after(roundTrip)(w, r, honest)
			})
			servers[1].on("answer", other)
			saved, err := fetchAll(t, client, s, names...)
			require.Equal(t, map[time.Duration]int{0: 32, roundTrip: 32, 2 * roundTrip: 32, 3 * roundTrip: 19}, arrivals, name)
			require.Len(t, saved, map[string]int{"quick": 115, "slow": 115, "lying once": 114}[name], name)
			require.Equal(t, len(saved) < 115, err != nil, name)
			if name == "failing" {
				require.LessOrEqual(t, len(servers[1].seen()), 32, "a server that has failed gets no further query")
			}
		})
	}
}

func TestAFurtherAttemptFetchesOnlyWhatIsMissing(t *testing.T) {
	names, lengths := numbered(40, func(i int) int { return 10 * i })
	s, opts := newShelf(t, 1, lengths), &pirhttp.ClientOptions{Spare: 1}
	servers := newSimulatedServers(s, 3, opts)
	client := connect(t, servers, opts)
	servers[2].on("answer", firstTimes(3, damage))
	requireFetchesAll(t, client, s, names...)
	require.Len(t, servers[0].seen(), 40+3)
}

func TestAllFilesComeFromOneCatalogue(t *testing.T) {
	names, lengths := numbered(100, func(i int) int { return 1 + i })
	old, next := newShelf(t, 1, lengths), newShelf(t, 2, lengths)
	servers := newServers(t, old, 2)
	client := connect(t, servers, nil)
	var count atomic.Int64
	servers[0].on("answer", func(w http.ResponseWriter, r *http.Request, honest http.Handler) {
		if count.Add(1) == 80 {
			reload(t, next, servers...)
		}
		honest.ServeHTTP(w, r)
	})
	requireFetchesAll(t, client, next, names...)
}

func TestACancelledFetchSavesWhatHasArrived(t *testing.T) {
	names, lengths := numbered(100, func(i int) int { return i })
	s := newShelf(t, 1, lengths)
	synctest.Test(t, func(t *testing.T) {
		opts := new(pirhttp.ClientOptions)
		servers := newSimulatedServers(s, 2, opts)
		client := connect(t, servers, opts)
		servers[0].on("answer", after(roundTrip))
		ctx, cancel := context.WithTimeout(t.Context(), roundTrip*5/2)
		defer cancel()
		var saved []string
		require.ErrorIs(t, client.FetchAll(ctx, names, func(name string, _ io.WriterTo) error {
			saved = append(saved, name)
			return nil
		}), context.DeadlineExceeded)
		require.Equal(t, names[:64], saved)
	})
}

func TestTheCountInEachClassIsRoundedUpToAPowerOfTwo(t *testing.T) {
	names, lengths := numbered(20, func(i int) int { return 1 + i + i/10*1000 })
	s, opts := newShelf(t, 1, lengths), &pirhttp.ClientOptions{Cuts: []int64{16}, Crowd: 2}
	servers := newSimulatedServers(s, 2, opts)
	client, rounded := connect(t, servers, opts), []int{0, 1, 2, 4, 4, 8, 8, 8, 8, 16}
	for small := range rounded {
		large := len(rounded) - 1 - small
		requireFetchesAll(t, client, s, slices.Concat(names[10:10+large], names[:small])...)
		require.ElementsMatch(t, slices.Concat(slices.Repeat([]string{smallClass}, rounded[small]), slices.Repeat([]string{largeClass}, rounded[large])),
			servers[0].classesSeen())
	}

	// Were an extra retrieval not needed, a server could damage one and see whether the user comes back.
	for range 30 {
		servers[0].on("answer", firstTimes(1, damage))
		saved, err := fetchAll(t, client, s, names[:5]...)
		require.ErrorIs(t, err, sempir.ErrCorruptAnswer)
		require.Len(t, saved, 4)
	}
}

func TestMemoryDoesNotGrowWithTheNumberOfNames(t *testing.T) {
	if runtime.GOOS == "js" || testing.Short() {
		t.Skip("it moves 100 MB of queries through a temporary file")
	}
	names, lengths := numbered(20_000, func(i int) int { return i % 8 })
	s, opts := newShelf(t, 1, lengths), &pirhttp.ClientOptions{Collusion: 2}
	servers := newSimulatedServers(s, 8, opts)
	var before, most uint64
	heap := func() uint64 {
		var stats runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&stats)
		return stats.HeapAlloc
	}
	// All queries have been drawn when the first arrives. The fetch is then called off.
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	measure := sync.OnceFunc(func() { most = heap(); cancel() })
	client := connect(t, servers, opts)
	for _, s := range servers {
		s.on("answer", func(w http.ResponseWriter, _ *http.Request, _ http.Handler) {
			measure()
			w.WriteHeader(http.StatusNotFound)
		})
	}
	before = heap()
	require.ErrorIs(t, client.FetchAll(ctx, names[:250], func(string, io.WriterTo) error { return nil }), context.Canceled)
	require.Less(t, int64(most-before), int64(50<<20), "the queries have 90 MB, and their secrets 22 MB")
}

func TestFetchKeepsALargeDownloadOutOfMemory(t *testing.T) {
	const length = 3 << 20
	s := newShelf(t, 1, map[string]int{"long": length, "short": 5})
	servers := newServers(t, s, 8)
	client := connect(t, servers, &pirhttp.ClientOptions{Collusion: 7})
	requireFetches(t, client, s, "short")
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	requireFetches(t, client, s, "long")
	runtime.ReadMemStats(&after)
	require.Less(t, after.TotalAlloc-before.TotalAlloc, uint64(7*length), fmt.Sprint("the answers alone have ", 8*length))

	t.Setenv("TMPDIR", "/no/such/folder")
	requireFetches(t, client, s, "long")
}

func TestRequestsThatWaitBehindEachOtherHaveNotStalled(t *testing.T) {
	names, lengths := numbered(40, func(i int) int { return 100 })
	s := newShelf(t, 1, lengths)
	// Each of these makes a link for one server, on which one request alone never stalls.
	for name, newLink := range map[string]func(next http.RoundTripper) transportFunc{
		"one connection, and answers that take longer than the timeout": func(next http.RoundTripper) transportFunc {
			connection := make(chan struct{}, 1)
			return func(r *http.Request) (*http.Response, error) {
				select {
				case connection <- struct{}{}:
				case <-r.Context().Done():
					return nil, r.Context().Err()
				}
				response := must(next.RoundTrip(r))
				response.Body = closingReader{pacedReader{r.Context(), response.Body, time.Second}, func() { <-connection }}
				return response, nil
			}
		},
		"an uplink that all queries share": func(next http.RoundTripper) transportFunc {
			var sharing atomic.Int64
			return func(r *http.Request) (*http.Response, error) {
				sharing.Add(1)
				defer sharing.Add(-1)
				for sent := 0.0; sent < 2 && r.Context().Err() == nil; sent += 1 / float64(sharing.Load()) {
					time.Sleep(time.Second)
				}
				return next.RoundTrip(r)
			}
		},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				opts := new(pirhttp.ClientOptions)
				servers := newSimulatedServers(s, 2, opts)
				direct := opts.HTTPClient.Transport
				link := newLink(direct)
				opts.HTTPClient.Transport = transportFunc(func(r *http.Request) (*http.Response, error) {
					if r.URL.Host == "s0.test" && r.Method == http.MethodPost {
						return link(r)
					}
					return direct.RoundTrip(r)
				})
				requireFetchesAll(t, connect(t, servers, opts), s, names...)
			})
		})
	}
}

type closingReader struct {
	io.Reader
	close func()
}

func (r closingReader) Close() error {
	r.close()
	return nil
}

func TestASilentServerCostsManyFilesTwoTimeouts(t *testing.T) {
	names, lengths := numbered(100, func(i int) int { return i })
	s := newShelf(t, 1, lengths)
	synctest.Test(t, func(t *testing.T) {
		opts := new(pirhttp.ClientOptions)
		servers := newSimulatedServers(s, 2, opts)
		client, start := connect(t, servers, opts), time.Now()
		servers[1].on("answer", stall)
		_, err := fetchAll(t, client, s, names...)
		requireBlames(t, err, servers[1], "nothing moved")
		require.Implements(t, new(interface{ Unwrap() []error }), err)
		require.LessOrEqual(t, time.Since(start), 65*time.Second)
	})
}

// A cancellingScheme ends a context at its first query.
type cancellingScheme struct {
	sempir.Scheme
	cancel  func()
	queries *int
}

func (s cancellingScheme) Query(want int) ([]sempir.Query, *sempir.Secret, error) {
	s.cancel()
	*s.queries++
	return s.Scheme.Query(want)
}

func TestDrawingEndsWithTheContext(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	queries := 0
	opts := &pirhttp.ClientOptions{NewScheme: func(n int, lengths []int64) (sempir.Scheme, error) {
		return cancellingScheme{must(sempir.NewStriped(n, lengths)), cancel, &queries}, nil
	}}
	servers := newSimulatedServers(newShelf(t, 1, smallFiles), 2, opts)
	err := connect(t, servers, opts).FetchAll(ctx, []string{"long", "short"}, func(string, io.WriterTo) error { return nil })
	require.EqualError(t, err, context.Canceled.Error())
	require.Equal(t, 1, queries)
}
