package sempir_test

import (
	"bytes"
	"errors"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/semantic-pir/sempir"
)

func fuzzWorlds() (worlds []*world) {
	for _, m := range unclassedSchemes {
		for _, n := range []int{2, 3, 5} {
			worlds = append(worlds, m.world(n, 9, 130, 0, 41))
		}
	}
	for _, w := range slices.Clone(worlds) {
		worlds = append(worlds, w.classed(9))
	}
	return worlds
}

// Whatever the bytes, a server refuses them or answers as their sums say, and
// with no more than an honest query can ask for.
func FuzzQuery(f *testing.F) {
	worlds := fuzzWorlds()
	for _, w := range worlds {
		f.Add([]byte(w.exchange(1).queries[0]))
	}
	f.Fuzz(func(t *testing.T, q []byte) {
		w := *worlds[0]
		var answer bytes.Buffer
		if err := w.db.WriteAnswer(t.Context(), &answer, q); err != nil {
			require.True(t, errors.Is(err, sempir.ErrMalformedQuery) || errors.Is(err, sempir.ErrWrongDatabase) || errors.Is(err, sempir.ErrLimit), err)
			return
		}
		if q[0] > 2 {
			t.Skip("later formats are not those of a Scheme")
		}
		w.scheme = must(numbered(int(q[1]), int(q[min(sempir.HeaderSize, len(q)-1)])).new(int(q[2]), w.lengths))
		_, secret := w.queries(1, newSource(1))
		if least, most := must(w.db.Prepare(q)).Class(); least == 0 {
			w = *w.classed(most)
		} else {
			w = *w.classed(least-1, most)
		}
		require.Equal(t, w.answerFromSums(q), append([]byte{}, answer.Bytes()...))
		require.LessOrEqual(t, int64(answer.Len()), slices.Max(secret.AnswerSizes()))
	})
}

// Whatever one server sends, the right message comes back only for the right answer.
func FuzzAnswer(f *testing.F) {
	worlds := fuzzWorlds()
	for i := range worlds {
		f.Add(uint8(i), uint8(i), uint8(i), uint64(i), []byte{0, 0, byte(i)}, int8(0))
	}
	f.Fuzz(func(t *testing.T, which, wanted, server uint8, seed uint64, damage []byte, resize int8) {
		w := worlds[int(which)%len(worlds)]
		want := int(wanted) % len(w.lengths)
		e := w.exchangeFrom(want, newSource(seed))
		honest := e.answers[int(server)%w.n]
		forged := make([]byte, max(len(honest)+int(resize), 0))
		copy(forged, honest)
		for i := range min(len(forged), len(damage)) {
			forged[i] ^= damage[i]
		}
		e.answers[int(server)%w.n] = forged
		if bytes.Equal(forged, honest) {
			require.Equal(t, w.messages[want], must(w.Decode(e.secret, e.answers)))
		} else {
			w.requireNoticed(t, e, want)
		}
	})
}
