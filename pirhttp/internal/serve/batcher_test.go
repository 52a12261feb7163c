package serve

import (
	"context"
	"sync"
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/semantic-pir/sempir"
	"github.com/semantic-pir/sempir/pirhttp/internal/wire"
)

// An echo copies the first byte of each part to the second, once it is released.
type echo struct {
	release   chan struct{}
	batches   []int
	cancelled int
}

func (e *echo) compute(ctx context.Context, parts []sempir.Part) error {
	e.batches = append(e.batches, len(parts))
	select {
	case <-e.release:
	case <-ctx.Done():
		e.cancelled++
		return ctx.Err()
	}
	for _, part := range parts {
		part.Bytes[1] = part.Bytes[0]
	}
	return nil
}

func TestBatcher(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		db := &echo{release: make(chan struct{})}
		b := newBatcher(db.compute)
		ask := func(id byte) (leave func()) {
			ctx, cancel := context.WithCancel(t.Context())
			go func() {
				answer := []byte{id, 0}
				if err := b.fill(ctx, queueKey{}, sempir.Part{Bytes: answer}); ctx.Err() == nil {
					assert.NoError(t, err)
					assert.Equal(t, []byte{id, id}, answer)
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
		require.Empty(t, b.queues)
	})
}

func TestPartsShareAPassOnlyWithTheirClassAndOffset(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		db := &echo{release: make(chan struct{})}
		var mu sync.Mutex
		b := newBatcher(func(ctx context.Context, parts []sempir.Part) error {
			mu.Lock()
			db.batches = append(db.batches, len(parts))
			mu.Unlock()
			<-db.release
			return nil
		})
		ask := func(most, offset int64) {
			go b.fill(t.Context(), queueKey{class: wire.Class{Least: 0, Most: most}}, sempir.Part{Offset: offset})
			synctest.Wait()
		}
		for _, offset := range []int64{0, partSize, 0, partSize, partSize, 0} {
			ask(1, offset)
		}
		for range 2 {
			db.release <- struct{}{}
			synctest.Wait()
		}
		require.Equal(t, []int{1, 3, 2}, db.batches)
		for most := range int64(100) {
			ask(2+most, 0)
		}
		require.Len(t, db.batches, 2+maxPasses, "other classes do not wait, up to a bound")
		close(db.release)
	})
}
