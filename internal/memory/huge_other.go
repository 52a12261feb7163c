//go:build unix && !linux

package memory

func askForHugePages([]byte) {}
