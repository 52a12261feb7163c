//go:build !(linux || darwin || freebsd || windows)

package spool

import (
	"math"
	"os"
)

// Here a full disk shows only when a write fails.
func freeSpace(*os.File) int64 { return math.MaxInt64 }
