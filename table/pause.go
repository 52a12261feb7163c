package table

import (
	"context"
	"time"

	"github.com/semantic-pir/sempir/internal/pace"
)

// A server can time the pause before a query, and the one until the caller's next.
// Hashing takes longer for a longer key, and searching for a longer bucket or more
// values, so both are stretched to these times, which are above the worst case.
const (
	pausePerCall = 100 * time.Microsecond
	pausePerKey  = 10 * time.Microsecond
	pausePerByte = 20 * time.Nanosecond // of the longest bucket, for each key
)

// pause stretches the work that began at start to a time that depends only on the
// number of keys. Many keys make it long, so a cancelled context ends it.
func pause(ctx context.Context, start time.Time, keys int, perKey time.Duration) {
	pace.WaitUnlessDone(ctx, start, pausePerCall+time.Duration(keys)*perKey)
}
