package pace_test

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/semantic-pir/sempir/internal/pace"
)

func TestWaitEndsAtADoubledStep(t *testing.T) {
	for work, end := range map[time.Duration]time.Duration{0: 10, 3: 10, 10: 10, 11: 20, 21: 40, 70: 80} {
		synctest.Test(t, func(t *testing.T) {
			start := time.Now()
			time.Sleep(work * time.Millisecond)
			pace.Wait(start, 10*time.Millisecond)
			assert.Equal(t, end*time.Millisecond, time.Since(start))
		})
	}
}
