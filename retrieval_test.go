package sempir_test

import (
	"bytes"
	"math/big"
	"math/bits"
	"slices"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/semantic-pir/sempir"
)

func TestTheMessageComesBack(t *testing.T) {
	checkEach(t, schemes, func(t *rapid.T, m maker) {
		w := m.anyWorld(t)
		want := rapid.IntRange(0, len(w.lengths)-1).Draw(t, "want")
		e := w.exchange(want)
		var upload int64
		for server, q := range e.queries {
			upload += int64(len(q))
			require.EqualValues(t, len(e.answers[server]), e.secret.AnswerSizes()[server])
		}
		require.LessOrEqual(t, upload, w.Upload())
		if len(w.classes()) == 1 {
			require.Equal(t, w.Upload(), upload)
		}
		require.Equal(t, w.answerFromSums(e.queries[0]), e.answers[0])

		before := bytes.Join(e.answers, nil)
		for range 2 {
			got := must(w.Decode(e.secret, e.answers))
			require.Equal(t, w.messages[want], got)
			clear(got)
			clear(e.queries[0])
		}
		require.Equal(t, before, bytes.Join(e.answers, nil), "Decode changed or shared the answers")
	})
}

func TestAwkwardInstances(t *testing.T) {
	each(t, schemes, func(t *testing.T, m maker) {
		for _, w := range []*world{
			m.world(2, 0), m.world(3, 0, 0, 0), m.world(2, 1), m.world(m.maxServers, 1, 1000), m.world(7, 5, 5, 5),
			m.world(2, 1, 0, 2, 3, 5, 8, 13, 21, 34, 55), m.world(3, append(make([]int64, 70), 9, 4)...),
		} {
			for want, message := range w.messages {
				e := w.exchange(want)
				require.Equal(t, message, must(w.Decode(e.secret, e.answers)))
			}
		}
	})
}

func TestMessagesOfZeroBytes(t *testing.T) {
	each(t, schemes, func(t *testing.T, m maker) {
		w := m.world(3, 10, 7)
		clear(w.messages[0])
		clear(w.messages[1])
		e := w.exchange(1)
		require.Equal(t, make([]byte, e.download()), bytes.Join(e.answers, nil), "the database copied the messages")
		require.Equal(t, make([]byte, 7), must(w.Decode(e.secret, e.answers)))
	})
}

func TestDownloadIsWhatIsDownloaded(t *testing.T) {
	checkEach(t, schemes, func(t *rapid.T, m maker) {
		lengths := rapid.SliceOfN(rapid.Int64Range(0, 200), 1, 3).Draw(t, "lengths")
		w := m.world(rapid.IntRange(2, 4).Draw(t, "n"), lengths...)
		for want := range lengths {
			requireRat(t, w.downloadOf(want), w.measuredDownload(t, want))
		}
	})
}

func TestQuerySizes(t *testing.T) {
	for _, n := range []int{2, 3, 4, 5, 255} {
		for _, m := range []maker{scheme2, striped} {
			queries, _ := m.world(n, make([]int64, 1001)...).queries(0, newSource(1))
			require.Len(t, queries[0], sempir.HeaderSize+(1001*bits.Len(uint(n-1))+7)/8)
		}
	}
	require.LessOrEqual(t, sempir.HeaderSize, 64)
	small, large := must(scheme1.new(3, []int64{300, 200, 100})), must(scheme1.new(3, []int64{3 << 50, 2 << 50, 1 << 50}))
	require.Equal(t, small.Upload(), large.Upload())
}

func TestStripedStaysNearTheBound(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		n := rapid.OneOf(rapid.IntRange(2, 5), rapid.IntRange(2, 255)).Draw(t, "n")
		lengths := rapid.SliceOfN(rapid.Int64Range(0, 1<<60), 1, 30).Draw(t, "lengths")
		lengths = slices.Repeat(lengths, rapid.IntRange(1, 15).Draw(t, "copies"))
		s, bound := must(striped.new(n, lengths)), must(sempir.MinDownload(n, lengths))
		most := new(big.Rat).Mul(bound, rat(2049, 2048))
		require.LessOrEqual(t, s.Download().Cmp(most.Add(most, rat(16*int64(n), 1))), 0)
		require.GreaterOrEqual(t, s.Download().Cmp(bound), 0)
	})
}

func TestStripedMeetsTheBoundAtFullDepth(t *testing.T) {
	for n, k := range map[int]int{2: 12, 4: 6, 16: 3} {
		lengths := make([]int64, k)
		for i := range lengths {
			lengths[i] = int64((i + 1) * (n - 1) * 4096)
		}
		requireRat(t, must(sempir.MinDownload(n, lengths)), striped.world(n, lengths...).measuredDownload(t, k/2))
	}
}

func TestEveryAnswerHasOneSize(t *testing.T) {
	checkEach(t, oneSizeSchemes, func(t *rapid.T, m maker) {
		w := m.anyWorld(t)
		want := rapid.IntRange(0, len(w.lengths)-1).Draw(t, "want")
		for _, answer := range w.exchange(want).answers {
			requireRat(t, w.downloadOf(want), rat(int64(w.n*len(answer)), 1))
		}
	})
}

func TestConcurrentUse(t *testing.T) {
	each(t, schemes, func(t *testing.T, m maker) {
		w := m.world(3, 5000, 70, 900)
		var clients sync.WaitGroup
		for client := range 9 {
			clients.Go(func() {
				queries, secret, err := w.Query(client % 3)
				answers := must(w.AnswerBatch(w.db, must(queries, err)))
				assert.Equal(t, w.messages[client%3], must(w.Decode(secret, answers)))
			})
		}
		clients.Wait()
	})
}
