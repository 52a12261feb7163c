// Package seeded makes random tests repeatable. Only tests import it. Doing so
// fixes rapid's seed, unless RAPID_SEED or -rapid.seed gives another; 0 draws
// a new one.
package seeded

import (
	"cmp"
	"flag"
	"math/rand/v2"
	"os"

	_ "pgregory.net/rapid" // declares the flag
)

func init() {
	if err := flag.Set("rapid.seed", cmp.Or(os.Getenv("RAPID_SEED"), "200313667")); err != nil {
		panic(err)
	}
}

// Bytes returns length random bytes that depend on seed alone.
func Bytes(seed, length int) []byte {
	data := make([]byte, length)
	rand.NewChaCha8([32]byte{byte(seed), byte(seed >> 8), byte(seed >> 16), byte(seed >> 24)}).Read(data)
	return data
}
