//go:build !purego

package xor

// Every arm64 processor has NEON, and crypto/subtle uses it for addColumn.
func vectorKernels() []kernel { return []kernel{{"NEON", false, foldNEON, addColumnGeneric}} }

//go:noescape
func foldNEON(result []byte, sources [][]byte, from, to int, ahead [][]byte, shift int)
