// Package pace hides how long some work took from a server that times the pause
// around it.
package pace

import (
	"runtime"
	"time"
)

const (
	watched = 1500 * time.Microsecond
	// maxStill equal readings in a row mean that the clock is coarse, or simulated.
	maxStill = 1000
)

// Wait sleeps until a step has passed since start. If the work took longer than
// that, it sleeps until two steps have passed, or four, and so on, so that a
// machine that is too slow for the step shows no more than that power of two.
func Wait(start time.Time, step time.Duration) {
	step = max(step, time.Microsecond)
	for taken := time.Since(start); step < taken; {
		step *= 2
	}
	end := start.Add(step)
	// A sleep lasts a whole number of milliseconds on some systems, and its end would
	// keep the fraction at which the work ended. So the last stretch watches the clock.
	time.Sleep(time.Until(end) - watched)
	for still, left := 0, time.Until(end); left > 0 && still < maxStill; {
		runtime.Gosched()
		before := left
		if left = time.Until(end); left == before {
			still++
		} else {
			still = 0
		}
	}
	time.Sleep(time.Until(end))
}
