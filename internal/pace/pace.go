// Package pace hides how long some work took from a server that times the pause
// around it.
package pace

import "time"

// Wait sleeps until a step has passed since start. If the work took longer than
// that, it sleeps until two steps have passed, or four, and so on, so that a
// machine that is too slow for the step shows no more than that power of two.
func Wait(start time.Time, step time.Duration) {
	step = max(step, time.Microsecond)
	for taken := time.Since(start); step < taken; {
		step *= 2
	}
	time.Sleep(time.Until(start.Add(step)))
}
