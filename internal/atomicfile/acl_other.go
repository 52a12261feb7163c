//go:build !linux

package atomicfile

func (System) copyACL(File, string) {}
