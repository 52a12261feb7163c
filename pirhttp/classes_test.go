package pirhttp_test

import (
	"bytes"
	"io"
	"io/fs"
	"maps"
	"math"
	"net/http"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/semantic-pir/sempir"
	"github.com/semantic-pir/sempir/pirhttp"
)

// Two classes of at least two files cut these at 16 bytes.
var classedFiles = map[string]int{"a": 9, "b": 12, "c": 16, "x": 3000, "y": 4000}

func twoClasses() *pirhttp.ClientOptions { return &pirhttp.ClientOptions{Classes: 2, Crowd: 2} }

func (s *server) classesSeen() (classes []string) {
	for _, r := range s.seen() {
		if r.Method == http.MethodPost {
			classes = append(classes, r.Header.Get("Sempir-Class"))
		}
	}
	return classes
}

const smallClass, largeClass = "0-16", "17-9223372036854775807"

func TestAClassCostsItsOwnLongestFile(t *testing.T) {
	s := newShelf(t, 1, classedFiles)
	servers := newServers(t, s, 3)
	for _, opts := range []*pirhttp.ClientOptions{twoClasses(), {Cuts: []int64{16}, Crowd: 2, Collusion: 2}} {
		var download int64
		opts.Progress = func(done, _ int64) { download = done }
		client := connect(t, servers, opts)
		for _, name := range []string{"x", "y", "a", "b", "c"} {
			requireFetches(t, client, s, name)
			require.Equal(t, must(client.Class(name)).Download.Num().Int64(), download)
		}
		require.LessOrEqual(t, download, int64(3*16))
		require.Equal(t, 3, must(client.Class("a")).Messages)
		_, err := client.Fetch(t.Context(), "nowhere")
		require.ErrorIs(t, err, fs.ErrNotExist)
		require.Equal(t, []string{largeClass, largeClass, smallClass, smallClass, smallClass, smallClass}, servers[2].classesSeen())
	}
}

func TestWithoutACrowdThereAreNoClasses(t *testing.T) {
	s := newShelf(t, 1, classedFiles)
	servers := newServers(t, s, 2)
	client := connect(t, servers, &pirhttp.ClientOptions{Classes: 4})
	requireFetches(t, client, s, "a")
	require.Equal(t, int64(math.MaxInt64), must(client.Class("a")).MaxLength)
	require.Equal(t, []string{""}, servers[0].classesSeen())

	_, err := pirhttp.Connect(t.Context(), urls(servers), &pirhttp.ClientOptions{Cuts: []int64{16}, Crowd: 3})
	require.ErrorContains(t, err, "the class of 17 bytes and more holds 2 of the files, and the crowd must be at least 3")
	_, err = pirhttp.Connect(t.Context(), urls(servers), &pirhttp.ClientOptions{NewScheme: func(n int, l []int64) (sempir.Scheme, error) {
		return sempir.NewClassed(must(sempir.NewStriped(n, l)), []int64{9})
	}})
	require.ErrorContains(t, err, "for the options Classes and Cuts")
	require.Empty(t, servers[0].classesSeen())
}

func TestARetryKeepsItsClass(t *testing.T) {
	old := newShelf(t, 1, classedFiles)
	for change, c := range map[string]struct {
		lengths map[string]int // a negative one removes the file
		errs    map[string]error
		queries int
	}{
		"a file grows":      {map[string]int{"a": 3500}, map[string]error{"a": pirhttp.ErrClassChanged}, 2},
		"a file is removed": {map[string]int{"a": -1}, map[string]error{"a": fs.ErrNotExist}, 2},
		"the cuts move":     {map[string]int{"a": 1, "b": 2, "d": 100, "e": 120}, nil, 2},
		"the class empties": {map[string]int{"a": 20, "b": 20, "c": -1},
			map[string]error{"a": pirhttp.ErrClassChanged, "b": pirhttp.ErrClassChanged, "c": pirhttp.ErrClassChanged}, 1},
	} {
		lengths := maps.Clone(classedFiles)
		maps.Copy(lengths, c.lengths)
		maps.DeleteFunc(lengths, func(_ string, length int) bool { return length < 0 })
		next, views := newShelf(t, 2, lengths), map[string]bool{}
		for _, name := range []string{"a", "b", "c"} {
			servers := newServers(t, old, 2)
			client := connect(t, servers, twoClasses())
			reload(t, next, servers...)
			var headers [][]byte // of the queries themselves, where the class is
			servers[1].on("answer", func(w http.ResponseWriter, r *http.Request, honest http.Handler) {
				q := must(io.ReadAll(r.Body))
				headers, r.Body = append(headers, q[36:52]), io.NopCloser(bytes.NewReader(q))
				honest.ServeHTTP(w, r)
			})
			content, err := client.Fetch(t.Context(), name)
			if require.ErrorIs(t, err, c.errs[name], change); err == nil {
				require.Equal(t, next.files[name].Data, content)
			}
			views[view(servers)] = true
			require.Len(t, headers, c.queries, change)
			require.Equal(t, headers[0], headers[len(headers)-1], change)
			if change == "the cuts move" {
				require.Equal(t, int64(128), must(client.Class(name)).MaxLength)
			}
		}
		require.Len(t, views, 1, change)
	}
}

func TestSeveralNamesAreSavedInOrderAtTheEnd(t *testing.T) {
	s := newShelf(t, 1, classedFiles)
	servers := newServers(t, s, 2)
	client := connect(t, servers, twoClasses())
	var saved []string
	err := client.FetchAll(t.Context(), []string{"y", "nowhere", "b", "x", "a"}, func(name string, content io.WriterTo) error {
		if saved = append(saved, name); len(saved) == 1 {
			require.ElementsMatch(t, []string{smallClass, smallClass, smallClass, smallClass, largeClass, largeClass}, servers[0].classesSeen())
		}
		var file bytes.Buffer
		require.EqualValues(t, classedFiles[name], must(content.WriteTo(&file)))
		require.Equal(t, s.files[name].Data, file.Bytes())
		return map[string]error{"b": fs.ErrPermission}[name]
	})
	require.ErrorIs(t, err, fs.ErrNotExist)
	require.ErrorIs(t, err, fs.ErrPermission)
	require.Equal(t, []string{"y", "b", "x", "a"}, saved)
}

func TestAServerThatKnowsOnlyFormat1IsNamedAsTheCause(t *testing.T) {
	servers := newServers(t, newShelf(t, 1, classedFiles), 2)
	servers[1].on("answer", status(http.StatusBadRequest))
	_, err := connect(t, servers, twoClasses()).Fetch(t.Context(), "a")
	requireBlames(t, err, servers[1], "needs an upgrade")
	_, err = connect(t, servers, nil).Fetch(t.Context(), "a")
	require.NotContains(t, err.Error(), "upgrade")
}

func TestEveryClassNeedsACrowd(t *testing.T) {
	servers := newServers(t, newShelf(t, 1, classedFiles), 2)
	for cause, cuts := range map[string][]int64{"0 to 9 bytes": {9, 16}, "13 to 16 bytes": {12, 16}, "3001 bytes and more": {3000}} {
		_, err := pirhttp.Connect(t.Context(), urls(servers), &pirhttp.ClientOptions{Cuts: cuts, Crowd: 2})
		require.ErrorContains(t, err, "the class of "+cause+" holds 1 of the files")
	}
}
