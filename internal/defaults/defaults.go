// Package defaults holds the limits that the library applies and that the
// command shows in its help.
package defaults

import "time"

const (
	MaxTotalSize    = 16 << 30
	MaxManifestSize = 32 << 20
	MaxInFlight     = 1024
	StallTimeout    = 30 * time.Second
	Crowd           = 100

	MaxThresholdServers = 16
)
