package pirhttp_test

import (
	"bytes"
	"errors"
	"math/rand/v2"
	"net/http"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/semantic-pir/sempir"
	"github.com/semantic-pir/sempir/pirhttp"
)

func TestSoak(t *testing.T) {
	const workers, reloadEvery = 8, 100
	retrievals := int64(4000)
	if testing.Short() {
		retrievals = 1000
	}
	// Equal lengths leave only the digest to tell the catalogues apart.
	shelves := []shelf{newShelf(t, 1, smallFiles), newShelf(t, 2, smallFiles)}
	servers := newServers(t, shelves[0], 2)
	for i, s := range servers {
		var mu sync.Mutex
		random := rand.New(rand.NewPCG(1, uint64(i)))
		s.on("answer", func(w http.ResponseWriter, r *http.Request, honest http.Handler) {
			mu.Lock()
			roll := random.IntN(50)
			mu.Unlock()
			switch roll {
			case 0:
				damage(w, r, honest)
			case 1:
				hangUpHalfway(w, r, honest)
			case 2:
				panic(http.ErrAbortHandler)
			default:
				honest.ServeHTTP(w, r)
			}
		})
	}
	transport := &http.Transport{MaxIdleConnsPerHost: workers}
	defer transport.CloseIdleConnections()
	client := connect(t, servers, &pirhttp.ClientOptions{HTTPClient: &http.Client{Transport: transport}})

	files := client.Manifest().Files()
	var started, corrupt, failed atomic.Int64
	var fetched [2]atomic.Int64
	var all sync.WaitGroup
	for range workers {
		all.Go(func() {
			for i := started.Add(1); i <= retrievals; i = started.Add(1) {
				if i%reloadEvery == 0 {
					for _, s := range servers {
						assert.NoError(t, s.handler.SetCatalog(shelves[i/reloadEvery%2].catalog))
					}
				}
				name := files[i%int64(len(files))].Name
				switch content, err := client.Fetch(t.Context(), name); {
				case errors.Is(err, sempir.ErrCorruptAnswer):
					corrupt.Add(1)
				case err != nil:
					failed.Add(1)
				case bytes.Equal(content, shelves[0].files[name].Data):
					fetched[0].Add(1)
				default:
					assert.Equal(t, shelves[1].files[name].Data, content)
					fetched[1].Add(1)
				}
			}
		})
	}
	all.Wait()
	t.Logf("%d + %d right, %d refused as corrupt, %d failed otherwise", fetched[0].Load(), fetched[1].Load(), corrupt.Load(), failed.Load())
	require.Positive(t, min(fetched[0].Load(), fetched[1].Load(), corrupt.Load()))
	require.Greater(t, fetched[0].Load()+fetched[1].Load(), retrievals/2)
}

// Faults move from server to server, but only between retrievals, so that none
// meets more than the spare number.
func TestSoakWithSpareServers(t *testing.T) {
	const workers = 4
	rounds := 60
	if testing.Short() {
		rounds = 25
	}
	s, other := newShelf(t, 1, smallFiles), newServer(t, newShelf(t, 2, smallFiles), nil)
	lag := func(w http.ResponseWriter, r *http.Request, _ http.Handler) { other.handler.ServeHTTP(w, r) }
	kinds := []misbehaviour{damage, damage, hangUpHalfway, die, status(503), status(409), lag}
	for _, c := range []struct{ servers, collusion, spare int }{{3, 1, 1}, {5, 2, 2}} {
		servers, random := newServers(t, s, c.servers), rand.New(rand.NewPCG(2, uint64(c.servers)))
		var leftOut int
		client := connect(t, servers, &pirhttp.ClientOptions{Collusion: c.collusion, Spare: c.spare, LeftOut: func(*pirhttp.ServerError) { leftOut++ }})
		files := client.Manifest().Files()
		for round := range rounds {
			for i, server := range random.Perm(c.servers) {
				if servers[server].behave(); i < c.spare {
					servers[server].on([]string{"", "answer"}[random.IntN(2)], kinds[random.IntN(len(kinds))])
				}
			}
			var all sync.WaitGroup
			for worker := range workers {
				all.Go(func() {
					name := files[(round+worker)%len(files)].Name
					content, err := client.Fetch(t.Context(), name)
					assert.NoError(t, err, "round %d", round)
					assert.True(t, bytes.Equal(s.files[name].Data, content))
				})
			}
			all.Wait()
		}
		require.Greater(t, leftOut, rounds/4)
	}
}
