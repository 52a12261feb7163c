// Package plan works out what privacy will cost, from the sizes of files alone.
// The JSON forms of its types are kept for good.
package plan

import (
	"cmp"
	"math/big"
	"slices"
	"sync"

	"github.com/semantic-pir/sempir/cmd/sempir/internal/popularity"
)

// A Plan is what privacy will cost for some files.
type Plan struct {
	Files      int                `json:"files"`
	Bytes      float64            `json:"bytes"`
	LeftOut    int                `json:"left_out"`
	Popularity *popularity.Report `json:"popularity,omitempty"`
	Costs      []Cost             `json:"costs"`
	LargeFiles []File             `json:"large_files"`
	Trades     []Trade            `json:"size_classes,omitempty"` // none if the files cannot be split
	Manifest   Manifest           `json:"manifest"`
	Bundles    Bundles            `json:"bundles"`
}

// A File is a name and its length.
type File struct {
	Name   string `json:"name"`
	Length int64  `json:"length"`
}

// Sort puts the longest files first, as [Make] needs them. The library's own
// sorting then finds nothing to do.
func Sort(files []File) {
	slices.SortFunc(files, func(a, b File) int {
		if a.Length != b.Length {
			return cmp.Compare(b.Length, a.Length)
		}
		return cmp.Compare(a.Name, b.Name)
	})
}

// Options say what to plan for.
type Options struct {
	Servers          []int // size classes and bundles are worked out for the first
	Collusion, Crowd int
	Weights          []float64 // nil if all files are equally popular
}

// Make takes sorted files, of which the first is not empty.
func Make(files []File, o Options) (*Plan, error) {
	lengths := make([]int64, len(files))
	for i, f := range files {
		lengths[i] = f.Length
	}
	large, err := countLargeFiles(o.Servers[0], lengths)
	if err != nil {
		return nil, err
	}
	p := &Plan{Files: len(files), Bytes: Sum(lengths), LargeFiles: files[:large], Costs: make([]Cost, len(o.Servers))}
	errs := make([]error, len(o.Servers))
	var all sync.WaitGroup
	for i, n := range o.Servers {
		all.Go(func() { p.Costs[i], errs[i] = costOf(n, lengths, large, o) })
	}
	var errBundles error
	all.Go(func() { p.Bundles, errBundles = bundles(o.Servers[0], o.Collusion, lengths) })
	p.Trades, err = trades(files, lengths, o)
	all.Wait()
	return p, cmp.Or(append(errs, err, errBundles)...)
}

// Sum adds lengths up, without overflow.
func Sum(lengths []int64) (total float64) {
	for _, length := range lengths {
		total += float64(length)
	}
	return total
}

// Float returns the nearest float64.
func Float(r *big.Rat) float64 {
	f, _ := r.Float64()
	return f
}
