package sempir_test

import (
	"bytes"
	"context"
	"crypto/sha256"
	"fmt"
	"io"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/semantic-pir/sempir"
	"github.com/semantic-pir/sempir/internal/slots"
)

func queryError(_ []sempir.Query, _ *sempir.Secret, err error) error { return err }

func TestBadArgumentsOfABundle(t *testing.T) {
	w, two := newBundleWorld(2, 1, 3000, 20), []int{8, 4}
	queries, secret := w.ask([]int{1}, 0)
	answers := w.answer(queries)
	for kind, causes := range map[error]map[string]error{
		sempir.ErrInvalid: {
			"1 servers":            failure(sempir.NewBundle(1, 1, two)),
			"0 colluding":          failure(sempir.NewBundle(3, 0, two)),
			"3 colluding":          failure(sempir.NewBundle(3, 3, two)),
			"0 messages":           failure(sempir.NewBundle(2, 1, []int{})),
			"negative length -4":   failure(sempir.NewBundle(2, 1, []int{8, -4})),
			"message 2 is wanted":  failure(w.Room([]int{0, 2})),
			"message -1 is wanted": queryError(w.Query([]int{-1}, 0)),
			"room is -1 bytes":     queryError(w.Query(nil, -1)),
			"secret is nil":        failure(w.Decode(nil, answers)),
		},
		sempir.ErrLimit: {
			"256 servers":                        failure(sempir.NewBundle(256, 1, two)),
			"17 servers":                         failure(sempir.NewBundle(17, 2, two)),
			"2^44":                               failure(sempir.NewBundle(2, 1, []int64{1 << 44, 1})),
			"the limit is 2^28":                  failure(sempir.NewBundle(16, 2, []int64{1 << 44})),
			"do not fit in a room of 1536 bytes": queryError(w.Query([]int{0}, 1)),
		},
		sempir.ErrCorruptAnswer: {
			"1 answers from 2": failure(w.Decode(secret, answers[:1])),
			"answer 1 has 99":  failure(w.Decode(secret, [][]byte{answers[0], answers[1][:99]})),
		},
	} {
		for cause, err := range causes {
			requireRefused(t, err, kind, cause)
		}
	}
	for _, b := range []*sempir.Bundle{nil, {}} {
		for _, err := range []error{
			failure(b.Room(nil)), queryError(b.Query(nil, 0)), failure(b.Decode(secret, answers)), failure(b.ImportSecret(must(secret.Export()))),
		} {
			requireRefused(t, err, sempir.ErrInvalid, "use NewBundle")
		}
	}
}

func TestForeignSecretsAndQueriesOfBundles(t *testing.T) {
	w, single := newBundleWorld(3, 1, 30, 20), striped.world(3, 30, 20)
	secretOf := func(w *bundleWorld) *sempir.Secret {
		_, secret := w.ask([]int{0}, 0)
		return secret
	}
	queries, own := w.ask([]int{0}, 0)
	answers := w.answer(queries)
	for cause, secret := range map[string]*sempir.Secret{
		"other message lengths":     secretOf(newBundleWorld(3, 1, 20, 30)),
		"from Bundle on 2 servers":  secretOf(newBundleWorld(2, 1, 30, 20)),
		"of which 2 may collude":    secretOf(newBundleWorld(3, 2, 30, 20)),
		"from Striped on 3 servers": single.exchange(0).secret,
	} {
		requireRefused(t, failure(w.Decode(secret, answers)), sempir.ErrInvalid, cause)
		requireRefused(t, failure(w.ImportSecret(must(secret.Export()))), sempir.ErrInvalid, cause)
	}
	requireRefused(t, failure(single.Decode(own, answers)), sempir.ErrInvalid, "from Bundle on 3 servers")
	requireRefused(t, failure(sempir.ImportSecret(single.scheme, must(own.Export()))), sempir.ErrInvalid, "use Bundle.ImportSecret")
	requireRefused(t, failure(single.Answer(single.db, queries[0])), sempir.ErrMalformedQuery, "made for Bundle")
}

// The digest catches accidents. Behind it, the content must still be checked.
func TestDamagedSecretsOfBundles(t *testing.T) {
	for _, w := range []*bundleWorld{newBundleWorld(3, 1, 700, 0, 20), newBundleWorld(4, 2, 700, 0, 20)} {
		queries, secret := w.ask([]int{2, 0, 1, 2}, must(w.Room(w.all())))
		answers, good := w.answer(queries), must(secret.Export())
		content := good[:len(good)-sha256.Size]
		importSigned := func(content []byte) (*sempir.Secret, error) {
			digest := sha256.Sum256(content)
			return w.ImportSecret(slices.Concat(content, digest[:]))
		}
		for i := range content {
			require.ErrorIs(t, failure(w.ImportSecret(good[:i])), sempir.ErrInvalid)
			require.ErrorIs(t, failure(importSigned(content[:i])), sempir.ErrInvalid)
			for _, change := range []byte{1, 3, 0x80} {
				changed := slices.Clone(good)
				changed[i] ^= change
				require.ErrorIs(t, failure(w.ImportSecret(changed)), sempir.ErrInvalid)
				other, err := importSigned(changed[:len(content)])
				if err != nil || change == 0x80 {
					require.ErrorIs(t, err, sempir.ErrInvalid, "byte %d", i)
					continue
				}
				// It is the secret of some other retrieval.
				require.Equal(t, changed[:len(content)], must(other.Export())[:len(content)])
				if _, err := w.Decode(other, answers); err != nil {
					require.ErrorIs(t, err, sempir.ErrCorruptAnswer)
				}
			}
		}
	}
}

func TestCraftedBundlesAreRefusedBeforeAnyWork(t *testing.T) {
	w := newBundleWorld(3, 1, 3000, 2000, 10)
	queries, _ := w.ask(nil, 0)
	good := queries[0]
	with := func(i int, b ...byte) sempir.Query { return slices.Replace(slices.Clone(good), i, i+len(b), b...) }
	check := func(q sempir.Query, kind error, cause string) {
		var written bytes.Buffer
		for _, err := range []error{
			failure(w.db.Prepare(q)), failure(w.db.AnswerSize(q)), w.db.WriteAnswer(t.Context(), &written, q),
			failure(w.db.AnswerBatch(t.Context(), []sempir.Query{good, q})),
		} {
			requireRefused(t, err, kind, cause)
		}
		require.Zero(t, written.Len())
	}
	for size := range good {
		check(good[:size], sempir.ErrMalformedQuery, fmt.Sprint(size, " bytes"))
	}
	check(append(slices.Clone(good), 0), sempir.ErrMalformedQuery, fmt.Sprint(len(good)+1, " bytes"))
	check(with(0, 1), sempir.ErrMalformedQuery, "scheme number 5 in format version 1")
	check(with(0, 2), sempir.ErrMalformedQuery, "scheme number 5 in format version 2")
	check(with(1, 3), sempir.ErrMalformedQuery, "scheme number 3 in format version 3")
	check(with(2, 1), sempir.ErrMalformedQuery, "1 servers")
	check(with(3, ^good[3]), sempir.ErrWrongDatabase, "fingerprint")
	check(with(sempir.HeaderSize, 0), sempir.ErrMalformedQuery, "0 may collude")
	check(with(sempir.HeaderSize, 3), sempir.ErrMalformedQuery, "3 may collude")
	check(with(slots.HeaderSize, 3), sempir.ErrMalformedQuery, "number 0 is 3")
	tooMany := with(sempir.HeaderSize, 2)
	tooMany[2] = 17
	check(tooMany, sempir.ErrMalformedQuery, "17 servers")
	for logWidth := range 256 {
		if logWidth < 3 || logWidth > 5 {
			check(with(sempir.HeaderSize+1, byte(logWidth)), sempir.ErrMalformedQuery, fmt.Sprintf("width 2^%d, and the widths for these messages run from 8 to 32", logWidth))
		}
	}
}

// A table for each width would let a client fill a server's memory by naming them all.
func TestServersKeepNothingForAWidth(t *testing.T) {
	w := newBundleWorld(2, 1, slices.Repeat([]int{1}, 20_000)...)
	for i, grid := range w.ladder.Grids() {
		queries, _ := sempir.BundleDrawer(w.Bundle, nil, grid.Width)(newSource(1))
		allocated := allocatedBy(func() { must(w.db.Prepare(queries[0])) })
		if i > 0 { // the first bundle of any width numbers the blocks
			require.Less(t, allocated, w.ladder.Blocks/2)
		}
	}
}

// Digits that pick every block are the most work that a query can ask for.
func TestTheHeaviestBundleIsStreamedInLittleMemory(t *testing.T) {
	w := newBundleWorld(2, 1, 6<<20, 4<<20)
	queries, secret := w.ask(nil, 1<<40)
	heaviest := slices.Concat(queries[0][:slots.HeaderSize], bytes.Repeat([]byte{0xff}, len(bundleBody(queries[0]))))
	require.Equal(t, secret.AnswerSizes()[0], must(w.db.AnswerSize(heaviest)))
	require.Greater(t, secret.AnswerSizes()[0], int64(8<<20))
	require.Less(t, allocatedBy(func() { require.NoError(t, w.db.WriteAnswer(t.Context(), io.Discard, heaviest)) }), 8<<20)

	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	require.ErrorIs(t, failure(w.db.AnswerBatch(ctx, queries)), context.Canceled)
}

// Whatever the bytes, a server refuses them, or answers as the protocol says for a
// room that an honest client can name. Here the fingerprint is always right.
func FuzzBundleQuery(f *testing.F) {
	lengths := []int{9, 1300, 0, 410, 64}
	w := newBundleWorld(2, 1, lengths...)
	var fingerprint []byte
	for _, servers := range [][2]int{{2, 1}, {3, 1}, {3, 2}, {4, 2}, {9, 4}} {
		for _, grid := range w.ladder.Grids() {
			queries, _ := sempir.BundleDrawer(must(sempir.NewBundle(servers[0], servers[1], lengths)), nil, grid.Width)(newSource(1))
			fingerprint = queries[0][3:sempir.HeaderSize]
			f.Add(queries[0][2], []byte(queries[0][sempir.HeaderSize:]))
		}
	}
	f.Fuzz(func(t *testing.T, n byte, rest []byte) {
		q := sempir.Query(slices.Concat([]byte{3, 5, n}, fingerprint, rest))
		var answer bytes.Buffer
		if err := w.db.WriteAnswer(t.Context(), &answer, q); err != nil {
			require.ErrorIs(t, err, sempir.ErrMalformedQuery)
			return
		}
		honest, secret, err := must(sempir.NewBundle(int(n), int(rest[0]), lengths)).Query(nil, 3*w.ladder.BlockSize<<rest[1])
		require.NoError(t, err)
		require.Equal(t, honest[0][:slots.HeaderSize], q[:slots.HeaderSize])
		require.Len(t, q, len(honest[0]))
		require.EqualValues(t, secret.AnswerSizes()[0], answer.Len())
		require.Equal(t, answerByProtocol(w.messages, q), answer.Bytes())
	})
}
