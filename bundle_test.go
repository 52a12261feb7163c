package sempir_test

import (
	"bytes"
	"context"
	"io"
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/semantic-pir/sempir"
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
	w := &bundleWorld{Bundle: must(sempir.NewBundle(n, t, lengths)), n: n, t: t}
	for i, length := range lengths {
		w.messages = append(w.messages, seeded.Bytes(i, length))
	}
	w.db = must(sempir.NewDatabase(w.messages))
	w.ladder = must(slots.NewLadder(w.db.Lengths()))
	return w
}

func drawBundleWorld(t *rapid.T) *bundleWorld {
	servers := rapid.SampledFrom([][2]int{{2, 1}, {2, 1}, {3, 1}, {4, 1}, {7, 1}, {255, 1}, {3, 2}, {4, 2}, {5, 2}, {8, 4}, {9, 3}, {16, 15}}).Draw(t, "N and T")
	length := rapid.OneOf(rapid.SampledFrom([]int{0, 1, 63, 64, 65, 128}), rapid.IntRange(0, 1500))
	return newBundleWorld(servers[0], servers[1], rapid.SliceOfN(length, 1, 20).Draw(t, "lengths")...)
}

func (w *bundleWorld) all() (wants []int) {
	for i := range w.messages {
		wants = append(wants, i)
	}
	return wants
}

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
