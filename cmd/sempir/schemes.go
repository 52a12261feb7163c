package main

import (
	"fmt"
	"slices"

	"github.com/semantic-pir/sempir"
)

// A scheme is any of the library's three.
type scheme interface {
	sempir.Scheme
	Upload() int64
}

// schemes are what demo and plan compare.
var schemes = []struct {
	name string
	new  func(n int, lengths []int64) (scheme, error)
}{
	{"Striped", func(n int, lengths []int64) (scheme, error) { return sempir.NewStriped(n, lengths) }},
	{"Scheme1", func(n int, lengths []int64) (scheme, error) { return sempir.NewScheme1(n, lengths) }},
	{"Scheme2", func(n int, lengths []int64) (scheme, error) { return sempir.NewScheme2(n, lengths) }},
}

func checkServerCount(n int) error {
	if n < 2 || n > 255 {
		return withHint(fmt.Errorf("--servers is %d", n), "give a number from 2 to 255")
	}
	return nil
}

// paddedDownload is that of classical PIR with every file padded to the longest.
func paddedDownload(lengths []int64, classicalCapacity float64) float64 {
	return float64(slices.Max(lengths)) / classicalCapacity
}

func sum(lengths []int64) (total float64) {
	for _, length := range lengths {
		total += float64(length)
	}
	return total
}
