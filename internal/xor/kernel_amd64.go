//go:build !purego

package xor

import "golang.org/x/sys/cpu"

func vectorKernels() (list []kernel) {
	if cpu.X86.HasAVX2 && cpu.X86.HasBMI2 {
		list = append(list, kernel{"AVX2", true, foldAVX2, addColumnAVX2})
		if cpu.X86.HasAVX512F && cpu.X86.HasAVX512BW {
			list = append(list, kernel{"AVX-512", false, foldAVX512, addColumnAVX512})
		}
	}
	return list
}
