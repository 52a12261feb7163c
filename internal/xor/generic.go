package xor

import "crypto/subtle"

// fold sets result[from:to] to the XOR of that range of all sources. There is
// at least one source, and only the first may be the result itself. ahead
// holds what will be folded next.
func fold(result []byte, sources, _ [][]byte, from, to int) {
	result = result[from:to]
	sum := sources[0][from:to]
	if len(sources) == 1 {
		copy(result, sum)
	}
	for _, source := range sources[1:] {
		subtle.XORBytes(result, sum, source[from:to])
		sum = result
	}
}
