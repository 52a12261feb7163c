package main

import (
	"time"

	"github.com/semantic-pir/sempir/internal/pace"
)

// evenOutSelection ends the pause between connecting and the next request, which a
// server can time. Matching names takes longer for some wishes than for others, so
// the pause follows the number of files in the manifest instead.
func evenOutSelection(connected time.Time, files int) {
	pace.Wait(connected, 10*time.Millisecond+time.Duration(files)*3*time.Microsecond)
}

// evenOutSaving ends the pause after the last answer, which a server can time if
// another command follows. Saving that took over a second is not drawn out, since
// that could double the time of a long download, or of a pager.
func evenOutSaving(quiet time.Time) {
	if time.Since(quiet) < time.Second {
		pace.Wait(quiet, time.Second/32)
	}
}
