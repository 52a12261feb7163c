package pirhttp_test

import (
	"bytes"
	"context"
	"net/http"
	"net/http/httptest"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/semantic-pir/sempir/pirhttp"
)

// The clock is simulated, and so requests go straight to the handlers.
func TestOperatorsReloadMinutesApartUnderLoad(t *testing.T) {
	old, next := newShelf(t, 1, smallFiles), newShelf(t, 2, smallFiles)
	synctest.Test(t, func(t *testing.T) {
		list, handlers := []string{"https://a.test", "https://b.test", "https://c.test"}, map[string]*pirhttp.Handler{}
		for _, url := range list {
			handlers[url] = must(pirhttp.NewHandler(old.catalog, &pirhttp.HandlerOptions{KeepPrevious: 10 * time.Minute}))
		}
		opts := pirhttp.ClientOptions{HTTPClient: &http.Client{Transport: transportFunc(func(r *http.Request) (*http.Response, error) {
			reply := httptest.NewRecorder()
			handlers["https://"+r.URL.Host].ServeHTTP(reply, r)
			return reply.Result(), nil
		})}}
		lasting := must(pirhttp.Connect(t.Context(), list, &opts))
		var fromNext [2]atomic.Int64
		var load sync.WaitGroup
		running, stop := context.WithCancel(t.Context())
		for worker := range 4 {
			load.Go(func() {
				for ; running.Err() == nil; time.Sleep(10 * time.Second) {
					client := lasting
					if worker%2 == 1 {
						client = must(pirhttp.Connect(t.Context(), list, &opts))
					}
					content, err := client.Fetch(t.Context(), "long")
					if assert.NoError(t, err); bytes.Equal(content, next.files["long"].Data) {
						fromNext[worker%2].Add(1)
					}
				}
			})
		}
		for _, url := range list {
			time.Sleep(4 * time.Minute)
			require.Zero(t, fromNext[0].Load()+fromNext[1].Load(), "not all hold it yet")
			require.NoError(t, handlers[url].SetCatalog(next.catalog))
			require.NoError(t, handlers[url].SetCatalog(next.catalog), "a second reload changes nothing")
		}
		time.Sleep(time.Minute)
		require.Positive(t, min(fromNext[0].Load(), fromNext[1].Load()), "clients move on while the old one is still held")

		pinned := opts
		pinned.Pin = old.catalog.Manifest().Digest()
		requireFetches(t, must(pirhttp.Connect(t.Context(), list, &pinned)), old, "long")
		time.Sleep(10 * time.Minute)
		_, err := pirhttp.Connect(t.Context(), list, &pinned)
		require.ErrorContains(t, err, "not the pinned")
		stop()
		load.Wait()
	})
}

func TestTheNewestCatalogueThatEnoughServersHold(t *testing.T) {
	old, next := newShelf(t, 1, smallFiles), newShelf(t, 2, smallFiles)
	var servers []*server
	for range 5 {
		servers = append(servers, newServer(t, old, &pirhttp.HandlerOptions{KeepPrevious: time.Hour}))
	}
	reload(t, next, servers[2:]...)
	requireFetches(t, connect(t, servers, &pirhttp.ClientOptions{Spare: 1}), old, "long")
	requireFetches(t, connect(t, servers, &pirhttp.ClientOptions{Spare: 2}), next, "long")
	// Two of four could both be lying, and the old catalogue is still held by all.
	requireFetches(t, connect(t, servers[:4], &pirhttp.ClientOptions{Spare: 2}), old, "long")
}
