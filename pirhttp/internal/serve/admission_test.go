package serve

import (
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// A stuckResponse accepts deadlines, and no request ends because of them.
type stuckResponse struct{ http.ResponseWriter }

func (stuckResponse) SetReadDeadline(time.Time) error  { return nil }
func (stuckResponse) SetWriteDeadline(time.Time) error { return nil }

func TestEvictedRequestsCountUntilTheyEnd(t *testing.T) {
	stalled := func() *exchange {
		x := newExchange(stuckResponse{}, httptest.NewRequest("POST", "/", nil))
		x.waitingSince = time.Now().Add(-2 * evictAfter)
		return x
	}
	a := newAdmission(1)
	first := stalled()
	require.True(t, a.enter(first))
	require.True(t, a.enter(stalled()))
	require.False(t, a.enter(stalled()))
	a.leave(first)
	require.True(t, a.enter(stalled()))
}
