//go:build purego || !(amd64 || arm64)

package xor

func vectorKernels() []kernel { return nil }
