package pirhttp_test

import (
	"bufio"
	"bytes"
	"io"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/semantic-pir/sempir"
	"github.com/semantic-pir/sempir/catalog"
	"github.com/semantic-pir/sempir/pirhttp"
)

func (s shelf) query() sempir.Query {
	queries, _, err := must(sempir.NewStriped(2, s.catalog.Manifest().Lengths())).Query(0)
	return must(queries, err)[0]
}

func (s *server) post(t *testing.T, digest string, body io.Reader) *http.Response {
	request := must(http.NewRequestWithContext(t.Context(), "POST", s.URL+"/v1/answer", body))
	request.Header.Set("Sempir-Manifest", digest)
	response := must(http.DefaultClient.Do(request))
	t.Cleanup(func() { response.Body.Close() })
	return response
}

func TestRoutesAndStatusCodes(t *testing.T) {
	s := newShelf(t, 1, smallFiles)
	srv := newServer(t, s, &pirhttp.HandlerOptions{Operator: "acme", MaxQuerySize: 100})
	digest, q := s.catalog.Manifest().Digest().String(), s.query()

	require.Equal(t, "ok\n", readAll(must(http.Get(srv.URL+"/v1/health"))))
	require.JSONEq(t, `{"operator":"acme","manifest":"`+digest+`"}`, readAll(must(http.Get(srv.URL+"/v1/info"))))
	plain := must(http.NewRequest("GET", srv.URL+"/v1/manifest", nil))
	plain.Header.Set("Accept-Encoding", "identity")
	require.Equal(t, s.catalog.Manifest(), must(catalog.ReadManifest(strings.NewReader(readAll(must(http.DefaultClient.Do(plain)))))))

	for _, c := range []struct {
		status   int
		response *http.Response
	}{
		{200, srv.post(t, digest, bytes.NewReader(q))},
		{400, srv.post(t, digest, bytes.NewReader(q[1:]))},
		{400, srv.post(t, digest, nil)},
		{400, srv.post(t, "", bytes.NewReader(q))},
		{404, must(http.Get(srv.URL + "/v2/info"))},
		{405, must(http.Get(srv.URL + "/v1/answer"))},
		{405, must(http.Post(srv.URL+"/v1/info", "", nil))},
		{409, srv.post(t, strings.Repeat("0", 64), bytes.NewReader(make([]byte, 101)))},
		{411, srv.post(t, digest, io.MultiReader(bytes.NewReader(q)))},
		{413, srv.post(t, digest, bytes.NewReader(make([]byte, 101)))},
	} {
		require.Equal(t, c.status, c.response.StatusCode, readAll(c.response))
		require.False(t, c.response.Uncompressed)
	}
}

// hugeFiles has answers that no socket buffer can hold.
var hugeFiles = map[string]int{"huge": 48 << 20, "small": 9}

func TestStalledClientsGiveWayWhenTheServerIsFull(t *testing.T) {
	t.Parallel()
	s := newShelf(t, 1, hugeFiles)
	digest := s.catalog.Manifest().Digest().String()
	servers := []*server{newServer(t, s, &pirhttp.HandlerOptions{MaxInFlight: 1}), newServer(t, s, nil)}
	client := connect(t, servers, nil)

	stalled := servers[0].post(t, digest, bytes.NewReader(s.query()))
	busy := servers[0].post(t, digest, bytes.NewReader(s.query()))
	require.Equal(t, http.StatusServiceUnavailable, busy.StatusCode)
	require.Equal(t, "1", busy.Header.Get("Retry-After"))

	requireFetches(t, client, s, "small")
	_, err := io.Copy(io.Discard, stalled.Body)
	require.ErrorIs(t, err, io.ErrUnexpectedEOF)
}

func TestAQueryThatNeverArrivesGivesWayToo(t *testing.T) {
	t.Parallel()
	s := newShelf(t, 1, smallFiles)
	servers := []*server{newServer(t, s, &pirhttp.HandlerOptions{MaxInFlight: 1}), newServer(t, s, nil)}
	client := connect(t, servers, nil)
	connection := must(net.Dial("tcp", servers[0].Listener.Addr().String()))
	defer connection.Close()
	io.WriteString(connection, "POST /v1/answer HTTP/1.1\r\nHost: x\r\nExpect: 100-continue\r\nContent-Length: 36\r\n\r\n")
	replies := bufio.NewReader(connection)
	require.Equal(t, http.StatusContinue, must(http.ReadResponse(replies, nil)).StatusCode, "the place is taken")

	requireFetches(t, client, s, "short")
	require.Equal(t, http.StatusRequestTimeout, must(http.ReadResponse(replies, nil)).StatusCode)
}

func TestSlowReadersHoldNoCoreAndLeaversStopTheirWork(t *testing.T) {
	s := newShelf(t, 1, hugeFiles)
	servers := newServers(t, s, 2)
	client := connect(t, servers, nil)
	readers := runtime.GOMAXPROCS(0) + 1
	returned := make(chan bool, readers+1)
	servers[0].on("answer", func(w http.ResponseWriter, r *http.Request, honest http.Handler) {
		honest.ServeHTTP(w, r)
		returned <- true
	})
	var slow []*http.Response
	for range readers {
		slow = append(slow, servers[0].post(t, s.catalog.Manifest().Digest().String(), bytes.NewReader(s.query())))
	}
	requireFetches(t, client, s, "small")
	<-returned
	require.Empty(t, returned)
	for _, response := range slow {
		response.Body.Close()
	}
	require.Eventually(t, func() bool { return len(returned) == readers }, 20*time.Second, time.Millisecond)
}

func TestAnswersInFlightFinishOnTheOldCatalogue(t *testing.T) {
	old := newShelf(t, 1, hugeFiles)
	srv, q := newServer(t, old, nil), old.query()
	response := srv.post(t, old.catalog.Manifest().Digest().String(), bytes.NewReader(q))
	require.Error(t, srv.handler.SetCatalog(nil))
	require.NoError(t, srv.handler.SetCatalog(newShelf(t, 2, smallFiles).catalog))
	want := must(old.catalog.Database().AnswerBatch(t.Context(), []sempir.Query{q}))[0]
	require.True(t, string(want) == readAll(response))
}

// ask makes a request with headers given as names and values in turn.
func (s *server) ask(t *testing.T, method, route string, body []byte, header ...string) *http.Response {
	request := must(http.NewRequestWithContext(t.Context(), method, s.URL+route, bytes.NewReader(body)))
	for pair := range slices.Chunk(header, 2) {
		request.Header.Set(pair[0], pair[1])
	}
	response := must(http.DefaultClient.Do(request))
	t.Cleanup(func() { response.Body.Close() })
	return response
}

func TestTheManifestIsCompressedOnlyIfThatIsAccepted(t *testing.T) {
	srv := newServer(t, newShelf(t, 1, smallFiles), nil)
	for accepted, want := range map[string]string{
		"gzip": "gzip", "br, GZip ; q=0.5": "gzip", "*": "gzip", "*;q=0, gzip": "gzip",
		"gzip;q=0": "", "gzip; Q=0.000": "", "*, gzip;q=0": "", "*;q=0": "", "notgzip": "", "identity": "",
	} {
		require.Equal(t, want, srv.ask(t, "GET", "/v1/manifest", nil, "Accept-Encoding", accepted).Header.Get("Content-Encoding"), accepted)
	}
}

func TestAnAnswerFromAnyOffset(t *testing.T) {
	s := newShelf(t, 1, map[string]int{"a": 5 << 19, "b": 1<<20 + 7, "c": 3})
	srv, q := newServer(t, s, nil), s.query()
	whole := must(s.catalog.Database().AnswerBatch(t.Context(), []sempir.Query{q}))[0]
	from := func(offset string) *http.Response {
		return srv.ask(t, "POST", "/v1/answer", q, "Sempir-Manifest", s.catalog.Manifest().Digest().String(), "Sempir-Offset", offset)
	}
	for _, offset := range []int{0, 1, 1<<20 - 1, 1 << 20, len(whole) - 1, len(whole)} {
		require.True(t, string(whole[offset:]) == readAll(from(strconv.Itoa(offset))), offset)
	}
	for _, offset := range []string{"-1", "x", strconv.Itoa(len(whole) + 1)} {
		require.Equal(t, http.StatusBadRequest, from(offset).StatusCode)
	}
}

func TestOnlyAllowedOriginsCanReadReplies(t *testing.T) {
	const page = "https://page.test"
	srv := newServer(t, newShelf(t, 1, smallFiles), nil)
	shared := func(response *http.Response) (names []string) {
		for name := range response.Header {
			if rest, found := strings.CutPrefix(name, "Access-Control-"); found {
				names = append(names, rest)
			}
		}
		return names
	}
	requireRefused := func(origin string) {
		preflight := srv.ask(t, "OPTIONS", "/v1/answer", nil, "Origin", origin)
		require.Equal(t, http.StatusMethodNotAllowed, preflight.StatusCode)
		require.Empty(t, append(shared(preflight), shared(srv.ask(t, "GET", "/v1/info", nil, "Origin", origin))...))
	}
	requireRefused(page)
	require.NoError(t, srv.handler.AllowOrigins("http://other.test:81", "HTTPS://Page.test:443/"))
	for _, origin := range []string{"", "null", "http://page.test", page + ".evil.test", page + ":444"} {
		requireRefused(origin)
	}

	preflight := srv.ask(t, "OPTIONS", "/v1/answer", nil, "Origin", page)
	require.Equal(t, http.StatusNoContent, preflight.StatusCode)
	require.NotContains(t, shared(preflight), "Allow-Credentials")
	require.Equal(t, "Authorization, Content-Type, Sempir-Manifest, Sempir-Class, Sempir-Offset", preflight.Header.Get("Access-Control-Allow-Headers"))
	refusal := srv.ask(t, "POST", "/v1/answer", nil, "Origin", page)
	require.Equal(t, page, refusal.Header.Get("Access-Control-Allow-Origin"))
	require.Contains(t, refusal.Header.Get("Access-Control-Expose-Headers"), "Retry-After")
	require.Equal(t, []string{"Origin", "Accept-Encoding"}, srv.ask(t, "GET", "/v1/manifest", nil).Header.Values("Vary"))

	for _, bad := range []string{"", "null", "page.test", page + "/app", "https://*.test", "https://u@page.test", "https://bücher.test", "https://a.test,b.test"} {
		require.ErrorIs(t, srv.handler.AllowOrigins(bad), sempir.ErrInvalid, bad)
	}
}

func TestAPackThatIsOverwrittenFailsRequestsUntilAReload(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("packs are read into memory there")
	}
	old, next, path := newShelf(t, 1, hugeFiles), newShelf(t, 2, smallFiles), filepath.Join(t.TempDir(), "pack")
	for to, s := range map[string]shelf{path: old, path + ".next": next} {
		_, _, err := catalog.WritePack(t.Context(), to, s.files, nil)
		require.NoError(t, err)
	}
	old.catalog = must(catalog.OpenPack(path))
	srv, digest := newServer(t, old, &pirhttp.HandlerOptions{KeepPrevious: time.Hour}), old.catalog.Manifest().Digest().String()
	inFlight := srv.post(t, digest, bytes.NewReader(old.query()))
	require.NoError(t, os.WriteFile(path, must(os.ReadFile(path+".next")), 0o600))

	_, err := io.Copy(io.Discard, inFlight.Body)
	require.ErrorIs(t, err, io.ErrUnexpectedEOF)
	for _, response := range []*http.Response{srv.post(t, digest, bytes.NewReader(old.query())), srv.ask(t, "GET", "/v1/health", nil)} {
		require.Equal(t, http.StatusServiceUnavailable, response.StatusCode)
		require.Contains(t, readAll(response), "overwritten in place")
	}
	require.NoError(t, srv.handler.SetCatalog(must(catalog.OpenPack(path))))
	require.NotContains(t, readAll(srv.ask(t, "GET", "/v1/info", nil)), digest, "a broken pack is not kept")
	requireFetches(t, connect(t, []*server{srv, newServer(t, next, nil)}, nil), next, "long")
}
