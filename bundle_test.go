package sempir_test

import (
	"bytes"
	"context"
	"crypto/subtle"
	"fmt"
	"io"
	"math"
	"slices"
	"testing"
	"testing/fstest"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/semantic-pir/sempir"
	"github.com/semantic-pir/sempir/catalog"
	"github.com/semantic-pir/sempir/internal/draw"
	"github.com/semantic-pir/sempir/internal/seeded"
	"github.com/semantic-pir/sempir/internal/slots"
)

// A bundleWorld is a bundle and the messages that it fetches from.
type bundleWorld struct {
	*sempir.Bundle
	n, t     int
	messages [][]byte
	db       *sempir.Database
	ladder   slots.Ladder
}

func newBundleWorld(n, t int, lengths ...int) *bundleWorld {
	var messages [][]byte
	for i, length := range lengths {
		messages = append(messages, seeded.Bytes(i, length))
	}
	return bundleWorldOf(n, t, messages)
}

func bundleWorldOf(n, t int, messages [][]byte) *bundleWorld {
	db := must(sempir.NewDatabase(messages))
	return &bundleWorld{must(sempir.NewBundle(n, t, db.Lengths())), n, t, messages, db, must(slots.NewLadder(db.Lengths()))}
}

func drawBundleWorld(t *rapid.T) *bundleWorld {
	servers := rapid.SampledFrom([][2]int{{2, 1}, {2, 1}, {3, 1}, {4, 1}, {7, 1}, {255, 1}, {3, 2}, {4, 2}, {5, 2}, {8, 4}, {9, 3}, {16, 15}}).Draw(t, "N and T")
	length := rapid.OneOf(rapid.SampledFrom([]int{0, 1, 63, 64, 65, 128}), rapid.IntRange(0, 1500))
	return newBundleWorld(servers[0], servers[1], rapid.SliceOfN(length, 1, 20).Draw(t, "lengths")...)
}

func (w *bundleWorld) all() []int { return indices(len(w.messages)) }

func (w *bundleWorld) drawWants(t *rapid.T) []int {
	return rapid.OneOf(rapid.SliceOfN(rapid.IntRange(0, len(w.messages)-1), 0, 12), rapid.Permutation(w.all())).Draw(t, "wants")
}

func (w *bundleWorld) pick(wants []int) [][]byte {
	picked := make([][]byte, len(wants))
	for i, want := range wants {
		picked[i] = w.messages[want]
	}
	return picked
}

func (w *bundleWorld) ask(wants []int, room int64) ([]sempir.Query, *sempir.Secret) {
	queries, secret, err := w.Query(wants, room)
	if err != nil {
		panic(err)
	}
	return queries, secret
}

func (w *bundleWorld) answer(queries []sempir.Query) [][]byte {
	return must(w.db.AnswerBatch(context.Background(), queries))
}

func streamBundle(secret *sempir.Secret, answers [][]byte) ([]byte, error) {
	var readers []*io.SectionReader
	for _, answer := range answers {
		readers = append(readers, io.NewSectionReader(bytes.NewReader(answer), 0, int64(len(answer))))
	}
	out := bytes.NewBuffer([]byte{})
	err := secret.DecodeTo(out, readers)
	return out.Bytes(), err
}

func TestBundleReturnsAnySet(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		w := drawBundleWorld(t)
		wants := w.drawWants(t)
		room := must(w.Room(wants)) + rapid.SampledFrom([]int64{0, 0, -1, 1, math.MaxInt64 / 2}).Draw(t, "more room")
		queries, secret := w.ask(wants, room)
		answers := w.answer(queries)
		grid := w.ladder.RoundUp(room)
		for server, q := range queries {
			require.EqualValues(t, grid.QuerySize(w.n, w.t), len(q))
			require.LessOrEqual(t, int64(len(q)), w.ladder.MaxQuerySize())
			require.EqualValues(t, secret.AnswerSizes()[server], len(answers[server]))
		}
		for _, secret := range []*sempir.Secret{secret, must(w.ImportSecret(must(secret.Export())))} {
			require.Equal(t, w.pick(wants), must(w.Decode(secret, answers)))
			require.Equal(t, string(bytes.Join(w.pick(wants), nil)), string(must(streamBundle(secret, answers))))
		}
	})
}

func TestBundleAnswersAlikeByEveryRoute(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		w := drawBundleWorld(t)
		room := rapid.SampledFrom(w.ladder.Grids()).Draw(t, "room").Room()
		var queries []sempir.Query
		for count := rapid.SampledFrom([]int{1, 3, 20, 70}).Draw(t, "queries"); len(queries) < count; {
			more, _ := w.ask(nil, room)
			queries = slices.Concat(queries, more[:min(len(more), 16)])
		}
		answers := w.answer(queries)
		from := rapid.IntRange(0, len(answers[0])).Draw(t, "from")
		to := rapid.IntRange(from, len(answers[0])).Draw(t, "to")
		var parts []sempir.Part
		for _, q := range queries {
			parts = append(parts, sempir.Part{Query: must(w.db.Prepare(q)), Offset: int64(from), Bytes: seeded.Bytes(1, to-from)})
		}
		require.NoError(t, sempir.AnswerParts(context.Background(), parts))
		for i, q := range queries {
			var alone bytes.Buffer
			require.NoError(t, w.db.WriteAnswer(context.Background(), &alone, q))
			require.True(t, bytes.Equal(alone.Bytes(), answers[i]))
			require.True(t, bytes.Equal(alone.Bytes()[from:to], parts[i].Bytes))
		}
	})
}

// matchable tries every way to give some blocks a slot each. It keeps the sets of
// taken slots that the blocks so far can reach, less the slots that no later block has.
func matchable(grid slots.Grid, blocks []int) bool {
	choices, later := make([][slots.Layers]uint64, len(blocks)), make([]uint64, len(blocks)+1)
	for i, block := range slices.Backward(blocks) {
		later[i] = later[i+1]
		for layer := range slots.Layers {
			choices[i][layer] = 1 << grid.Slot(block, layer)
			later[i] |= choices[i][layer]
		}
	}
	failed := map[[2]uint64]bool{}
	var extend func(i int, taken uint64) bool
	extend = func(i int, taken uint64) bool {
		state := [2]uint64{uint64(i), taken & later[i]}
		if i == len(blocks) || failed[state] {
			return i == len(blocks)
		}
		failed[state] = true
		return slices.ContainsFunc(choices[i][:], func(slot uint64) bool { return taken&slot == 0 && extend(i+1, taken|slot) })
	}
	return len(blocks) <= grid.Slots() && extend(0, 0)
}

func TestRoomAgreesWithABruteForceMatching(t *testing.T) {
	// Message i is block i. Random sets nearly always fit, so these are drawn from
	// the blocks that crowd into a few slots of the smallest room.
	w := newBundleWorld(2, 1, slices.Repeat([]int{64}, 2000)...)
	smallest := w.ladder.RoundUp(0)
	var fitted, crowdedOut int
	rapid.Check(t, func(t *rapid.T) {
		span := rapid.IntRange(1, 3).Draw(t, "slots in a layer")
		crowd := slices.DeleteFunc(w.all(), func(block int) bool {
			return max(smallest.Slot(block, 0)%8, smallest.Slot(block, 1)%8, smallest.Slot(block, 2)%8) >= span
		})
		crowd = rapid.Permutation(crowd).Draw(t, "crowd")
		wants := crowd[:min(len(crowd), 3*span+rapid.IntRange(-1, 1).Draw(t, "more than the slots"))]
		others := rapid.SliceOfN(rapid.IntRange(0, len(w.messages)-1), 0, 8).Draw(t, "others")
		wants = slices.Concat(wants, others)
		distinct, grid := slices.Compact(slices.Sorted(slices.Values(wants))), smallest
		if matchable(grid, distinct) {
			fitted++
		} else {
			crowdedOut++
			require.ErrorIs(t, queryError(w.Query(wants, grid.Room())), sempir.ErrLimit)
			if grid.Width *= 2; !matchable(grid, distinct) {
				require.Greater(t, must(w.Room(wants)), grid.Room())
				return
			}
		}
		require.Equal(t, grid.Room(), must(w.Room(wants)))
		queries, secret := w.ask(wants, grid.Room())
		require.Equal(t, w.pick(wants), must(w.Decode(secret, w.answer(queries))))
	})
	require.Positive(t, min(fitted, crowdedOut))
}

// checkEveryRoute fetches a set from db, which holds the world's messages.
func (w *bundleWorld) checkEveryRoute(t *testing.T, db *sempir.Database, wants []int, room int64) {
	queries, secret := w.ask(wants, max(room, must(w.Room(wants))))
	answers := must(db.AnswerBatch(t.Context(), queries))
	require.True(t, w.succeeds(t, wants, secret, answers))
	var streamed bytes.Buffer
	require.NoError(t, db.WriteAnswer(t.Context(), &streamed, queries[0]))
	require.True(t, bytes.Equal(answers[0], streamed.Bytes()))
	for _, from := range []int{1, len(answers[0]) / 3, len(answers[0]) - 1, len(answers[0])} {
		for _, count := range []int{1, 16} { // alone, and by tables
			var parts []sempir.Part
			for i := range count {
				parts = append(parts, sempir.Part{Query: must(db.Prepare(queries[i%w.n])), Offset: int64(from), Bytes: bytes.Repeat([]byte{1}, min(len(answers[0])-from, 70_001))})
			}
			require.NoError(t, sempir.AnswerParts(t.Context(), parts))
			for i, part := range parts {
				require.True(t, bytes.HasPrefix(answers[i%w.n][from:], part.Bytes))
			}
		}
	}
}

func TestBundlesFromAFolderAndFromTheReleasedPack(t *testing.T) {
	folder := fstest.MapFS{}
	for i, length := range []int{1_100_000, 0, 70_000, 1, 512, 70_000, 513, 9000} {
		folder[fmt.Sprint(i)] = &fstest.MapFile{Data: seeded.Bytes(i, length)}
	}
	loaded := must(catalog.Load(t.Context(), folder, nil))
	packed := must(catalog.OpenPack("catalog/testdata/pack-v1.pack"))
	for _, servers := range [][2]int{{2, 1}, {3, 1}, {4, 2}} {
		var files [][]byte
		for _, f := range loaded.Manifest().Files() {
			files = append(files, folder[f.Name].Data)
		}
		w := bundleWorldOf(servers[0], servers[1], files)
		w.checkEveryRoute(t, loaded.Database(), []int{3, 6, 1}, 0)
		w.checkEveryRoute(t, loaded.Database(), w.all(), 0)
		w = bundleWorldOf(servers[0], servers[1], [][]byte{[]byte("hello"), []byte("the longest of these"), []byte("equal"), {}})
		w.checkEveryRoute(t, packed.Database(), w.all(), 0)
	}
}

// Only huge catalogues have blocks that are summed in several tiles.
// These messages all share their memory, and one slot's sum is checked.
func TestBundlesOfLongBlocks(t *testing.T) {
	const count, length = 280_000, 1<<20 + 1
	data := seeded.Bytes(1, length+count)
	messages := make([][]byte, count)
	for i := range messages {
		messages[i] = data[i:][:length]
	}
	w := bundleWorldOf(2, 1, messages)
	require.EqualValues(t, 128<<10, w.ladder.BlockSize)
	grid := w.ladder.RoundUp(20 << 30)
	queries, _ := sempir.BundleDrawer(w.Bundle, nil, grid.Width)(draw.Secure())
	const slot, perMessage = 5, 9
	want := make([]byte, grid.BlockSize)
	for row := range grid.Rows() {
		if block := grid.Block(slot, row); block < count*perMessage && digitAt(bundleBody(queries[0]), 1, slot*grid.Rows()+row) == 1 {
			subtle.XORBytes(want, want, messages[block/perMessage][block%perMessage*len(want):])
		}
	}
	for _, count := range []int{1, 3, 16} {
		var parts []sempir.Part
		for range count {
			parts = append(parts, sempir.Part{Query: must(w.db.Prepare(queries[0])), Offset: slot*grid.BlockSize - 9, Bytes: make([]byte, len(want)+20)})
		}
		require.NoError(t, sempir.AnswerParts(t.Context(), parts))
		require.True(t, bytes.HasPrefix(parts[count-1].Bytes[9:], want))
	}
}

func TestBundleStreamsFromItsAnswers(t *testing.T) {
	w := newBundleWorld(2, 1, 4<<20, 100)
	queries, secret := w.ask(w.all(), must(w.Room(w.all())))
	var read int
	sections := exchange{answers: w.answer(queries)}.sections(&read)
	require.Less(t, allocatedBy(func() { require.NoError(t, secret.DecodeTo(io.Discard, sections)) }), 1<<20)
	require.EqualValues(t, 2*secret.AnswerSizes()[0], read)
}
