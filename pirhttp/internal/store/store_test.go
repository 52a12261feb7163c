package store

import (
	"bytes"
	"fmt"
	"testing"
	"testing/fstest"

	"github.com/stretchr/testify/require"

	"github.com/semantic-pir/sempir"
	"github.com/semantic-pir/sempir/catalog"
	"github.com/semantic-pir/sempir/internal/evenhash"
	"github.com/semantic-pir/sempir/internal/seeded"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

var lengths = []int{0, 10, 200_000, 70_000}

func content(file int) []byte { return seeded.Bytes(file, lengths[file]) }

func load(t *testing.T) *catalog.Catalog {
	files := fstest.MapFS{}
	for i := range lengths {
		files[fmt.Sprint(i)] = &fstest.MapFile{Data: content(i)}
	}
	return must(catalog.Load(t.Context(), files, nil))
}

// answer has two servers answer the store's one retrieval, of which the last may damage its answer.
func answer(t *testing.T, s *Store, c *catalog.Catalog, damaged bool) {
	r := must(s.Reserve())[0]
	for server := range 2 {
		var answer bytes.Buffer
		require.NoError(t, c.Database().WriteAnswer(t.Context(), &answer, must(r.Query(server))))
		if damaged && server == 1 {
			answer.Bytes()[answer.Len()-1]++
		}
		must(answer.WriteTo(r.Sink(server)))
	}
}

func TestEveryFileIsHashedAsIfItWereTheLongest(t *testing.T) {
	c := load(t)
	m := c.Manifest()
	scheme := must(sempir.NewStriped(2, m.Lengths()))
	var hashed []int64
	newHash = func(longest int64) *evenhash.Hash {
		hashed = append(hashed, longest)
		return evenhash.New(longest)
	}
	defer func() { newHash = evenhash.New }()
	for i, file := range m.Files() {
		for _, damaged := range []bool{false, true} {
			var s Store
			defer s.Close()
			queries, secret, err := scheme.Query(i)
			require.NoError(t, err)
			r := must(s.AddSingle(Single{scheme, m, i, file, 200_000}, queries, secret))
			answer(t, &s, c, damaged)
			hashed = nil
			if err := r.Check(); damaged {
				require.Same(t, ErrCorrupt, err)
			} else {
				require.True(t, bytes.Equal(content(i), must(r.File(0).Bytes())))
			}
			require.Equal(t, !damaged, r.Verified())
			require.Equal(t, []int64{200_000}, hashed)
		}
	}
}

func TestEverySetFillsItsRoom(t *testing.T) {
	c := load(t)
	m := c.Manifest()
	bundle := must(sempir.NewBundle(2, 1, m.Lengths()))
	room := must(bundle.Room([]int{1, 2, 3}))
	for _, wants := range [][]int{nil, {0}, {3, 0, 1}, {1, 2, 3}} {
		for _, damaged := range []bool{false, true} {
			var s Store
			defer s.Close()
			set, offset := Set{Room: room, Slots: 100, Longest: 200_000}, int64(0)
			for _, want := range wants {
				set.Files, set.Offsets = append(set.Files, m.Files()[want]), append(set.Offsets, offset)
				offset += int64(lengths[want])
			}
			queries, secret, err := bundle.Query(wants, room)
			require.NoError(t, err)
			r := s.AddSet(set, queries, secret)
			answer(t, &s, c, damaged)
			if err := r.Check(); damaged {
				require.Same(t, ErrCorrupt, err)
			} else {
				for i, want := range wants {
					require.True(t, bytes.Equal(content(want), must(r.File(i).Bytes())))
				}
			}
			require.Equal(t, !damaged, r.Verified())
			require.Equal(t, room, r.decoded.Reader().Size(), "what was kept was hashed too")
		}
	}
}

func TestQueriesBeyondMemoryComeBackWithOrWithoutATemporaryFolder(t *testing.T) {
	c := load(t)
	m := c.Manifest()
	scheme := must(sempir.NewStriped(2, m.Lengths()))
	for _, folder := range []string{t.TempDir(), "/no/such/folder"} {
		t.Setenv("TMPDIR", folder)
		var s Store
		defer s.Close()
		must(s.queries.put(make([]byte, 16<<20))) // all that a spool holds in memory
		s.held = maxHeldQueries
		for i, file := range m.Files() {
			queries, secret, err := scheme.Query(i)
			require.NoError(t, err)
			must(s.AddSingle(Single{scheme, m, i, file, 200_000}, queries, secret))
		}
		for i, r := range must(s.Reserve()) {
			require.Equal(t, i > 0, r.secret == nil)
			for server := range 2 {
				require.NoError(t, c.Database().WriteAnswer(t.Context(), r.Sink(server), must(r.Query(server))))
			}
			require.NoError(t, r.Check())
			require.True(t, bytes.Equal(content(i), must(r.File(0).Bytes())))
		}
	}
}
