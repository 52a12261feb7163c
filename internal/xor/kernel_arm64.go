//go:build !purego

package xor

// Every arm64 processor has NEON.
func vectorKernels() []kernel {
	return []kernel{{"NEON", false, foldNEON, addColumnNEON, scatterGeneric}}
}

//go:noescape
func foldNEON(result []byte, sources [][]byte, from, to int, ahead [][]byte, shift int)

//go:noescape
func addColumnNEON(sums []byte, picks []uint32, tables []byte, rows [][]byte, at int, ahead [][]byte, aheadAt int)
