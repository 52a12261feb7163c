package pirhttp

import (
	"context"
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/semantic-pir/sempir"
)

// An echo answers each query with itself, once it is released.
type echo struct {
	release   chan struct{}
	batches   []int
	cancelled int
}

func (e *echo) AnswerBatch(ctx context.Context, qs []sempir.Query) (answers [][]byte, err error) {
	e.batches = append(e.batches, len(qs))
	select {
	case <-e.release:
	case <-ctx.Done():
		e.cancelled++
		return nil, ctx.Err()
	}
	for _, q := range qs {
		answers = append(answers, q)
	}
	return answers, nil
}

func TestBatcher(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var b batcher
		db := &echo{release: make(chan struct{})}
		ask := func(id byte) (leave func()) {
			ctx, cancel := context.WithCancel(t.Context())
			go func() {
				if answer, err := b.answer(ctx, db, sempir.Query{id}); ctx.Err() == nil {
					assert.NoError(t, err)
					assert.Equal(t, []byte{id}, answer)
				}
			}()
			synctest.Wait()
			return func() { cancel(); synctest.Wait() }
		}
		release := func() { db.release <- struct{}{}; synctest.Wait() }

		ask(1)
		require.Equal(t, []int{1}, db.batches, "a lone query starts with no time passing")
		leave2, leave3, _, _ := ask(2), ask(3), ask(4), ask(5)
		leave2()
		release()
		require.Equal(t, []int{1, 3}, db.batches, "those that still wait go together")
		leave3()
		require.Zero(t, db.cancelled, "the others in the batch still want their answers")
		release()

		ask(6)()
		require.Equal(t, 1, db.cancelled, "a batch that everyone has left stops")
		require.False(t, b.running)
	})
}
