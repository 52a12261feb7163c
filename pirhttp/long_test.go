package pirhttp_test

import (
	"bytes"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/semantic-pir/sempir"
	"github.com/semantic-pir/sempir/catalog"
	"github.com/semantic-pir/sempir/pirhttp"
)

type writerFunc func([]byte) (int, error)

func (f writerFunc) Write(p []byte) (int, error) { return f(p) }

func TestLongAnswersWaitInANamelessFile(t *testing.T) {
	s, temporary := newShelf(t, 1, hugeFiles), t.TempDir()
	t.Setenv("TMPDIR", temporary)
	servers := newServers(t, s, 2)
	var missing int64
	client := connect(t, servers, &pirhttp.ClientOptions{Progress: func(done, total int64) { missing = total - done }})
	for name, file := range s.files {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		rest := file.Data
		require.NoError(t, client.FetchTo(t.Context(), writerFunc(func(p []byte) (int, error) {
			require.Zero(t, missing, "the network is quiet")
			require.True(t, bytes.HasPrefix(rest, p))
			if rest = rest[len(p):]; len(rest) == 0 {
				require.Empty(t, must(os.ReadDir(temporary)))
			}
			return len(p), nil
		}), name))
		require.Empty(t, rest)
		runtime.ReadMemStats(&after)
		require.Less(t, after.TotalAlloc-before.TotalAlloc, uint64(hugeFiles["huge"]*2/3))
	}

	if runtime.GOOS != "windows" {
		t.Setenv("TMPDIR", filepath.Join(temporary, "missing"))
		view(servers)
		require.ErrorContains(t, client.FetchTo(t.Context(), io.Discard, "small"), "cannot use a temporary file")
		require.Empty(t, view(servers))
	}
}

func TestOnlyVerifiedBytesComeOut(t *testing.T) {
	servers := newServers(t, newShelf(t, 1, smallFiles), 2)
	client := connect(t, servers, nil)
	var saved []string
	var answers atomic.Int64
	servers[1].on("answer", func(w http.ResponseWriter, r *http.Request, honest http.Handler) {
		if answers.Add(1) == 1 {
			honest.ServeHTTP(w, r)
		} else {
			damage(w, r, honest)
		}
	})
	err := client.FetchAll(t.Context(), []string{"short", "long", "empty"}, func(name string, _ io.WriterTo) error {
		saved = append(saved, name)
		return nil
	})
	require.ErrorIs(t, err, sempir.ErrCorruptAnswer)
	require.Len(t, saved, 1)
	for _, name := range []string{"empty", "short", "long", "nowhere"} {
		var written bytes.Buffer
		require.EqualError(t, client.FetchTo(t.Context(), &written, name), err.Error())
		require.Zero(t, written.Len())
	}
}

func TestTheDefaultLimitsFollowMemoryAndDisk(t *testing.T) {
	servers := newServers(t, newShelf(t, 1, smallFiles), 2)
	var names, entries []string
	for i := range 1000 { // a petabyte in all
		names = append(names, fmt.Sprintf("%03d", i))
		entries = append(entries, fmt.Sprintf(`{"name":%q,"length":%d,"sha256":"%064d"}`, names[i], int64(1)<<40, 0))
	}
	vast := `{"version":1,"files":[` + strings.Join(entries, ",") + "]}"
	digest := must(catalog.ReadManifest(strings.NewReader(vast))).Digest()
	for i, s := range servers {
		s.on("", func(w http.ResponseWriter, r *http.Request, _ http.Handler) {
			io.WriteString(w, map[string]string{"/v1/manifest": vast, "/v1/info": fmt.Sprintf(`{"operator":"%d","manifest":"%v"}`, i, digest)}[r.URL.Path])
		})
	}
	client := connect(t, servers, nil)
	_, err := client.Fetch(t.Context(), names[0])
	require.ErrorIs(t, err, sempir.ErrLimit)
	require.ErrorContains(t, err, "use FetchTo")
	require.Empty(t, view(servers))
	err = client.FetchAll(t.Context(), names, func(string, io.WriterTo) error { return nil })
	require.ErrorIs(t, err, sempir.ErrLimit)
	require.ErrorContains(t, err, "not enough room")
	require.Empty(t, view(servers))
}

func TestAnAnswerResumesWhereItStopped(t *testing.T) {
	s := newShelf(t, 1, smallFiles)
	for _, knowsOffsets := range []bool{true, false} {
		servers := newServers(t, s, 2)
		var progress []int64
		client := connect(t, servers, &pirhttp.ClientOptions{Progress: func(done, total int64) { progress = []int64{done, total} }})
		var offsets []string
		queries := map[string]bool{}
		servers[0].on("answer", func(w http.ResponseWriter, r *http.Request, honest http.Handler) {
			q := must(io.ReadAll(r.Body))
			queries[string(q)], r.Body = true, io.NopCloser(bytes.NewReader(q))
			if offsets = append(offsets, r.Header.Get("Sempir-Offset")); !knowsOffsets {
				r.Header.Del("Sempir-Offset")
			}
			[]misbehaviour{hangUpHalfway, status(502), hangUpHalfway, rewrite(func(w http.ResponseWriter, body []byte) { w.Write(body) })}[len(offsets)-1](w, r, honest)
		})
		requireFetches(t, client, s, "long")
		require.Len(t, queries, 1)
		require.Equal(t, progress[1], progress[0])
		require.Equal(t, "answer", servers[1].routesSeen())
		require.Equal(t, "", offsets[0])
		require.NotEmpty(t, offsets[1])
		require.Equal(t, knowsOffsets, offsets[3] != offsets[2])
	}
}
