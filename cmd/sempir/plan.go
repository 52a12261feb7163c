package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"sync"

	"github.com/spf13/cobra"

	"github.com/semantic-pir/sempir"
	"github.com/semantic-pir/sempir/internal/folder"
	"github.com/semantic-pir/sempir/internal/popularity"
)

// A plan is what privacy will cost for a folder. Its JSON form is kept for good.
type plan struct {
	Files      int                `json:"files"`
	Bytes      float64            `json:"bytes"`
	LeftOut    int                `json:"left_out"`
	Popularity *popularity.Report `json:"popularity,omitempty"`
	Costs      []cost             `json:"costs"`
	LargeFiles []largeFile        `json:"large_files"`
}

// A cost is the part of a plan for one number of servers. Sizes are the bytes of
// one retrieval.
type cost struct {
	Servers           int          `json:"servers"`
	Bound             float64      `json:"bound"`
	Capacity          float64      `json:"capacity"`
	ClassicalCapacity float64      `json:"classical_capacity"`
	ExceedsClassical  bool         `json:"exceeds_classical"`
	Schemes           []schemeCost `json:"schemes"`
	ZeroPadded        float64      `json:"zero_padded_download"`
	WithoutLarge      *float64     `json:"bound_without_large_files,omitempty"`
}

type schemeCost struct {
	Name       string  `json:"name"`
	Upload     int64   `json:"upload,omitempty"`
	Download   float64 `json:"download,omitempty"`
	DoesNotFit string  `json:"does_not_fit,omitempty"`
}

type largeFile struct {
	Name   string `json:"name"`
	Length int64  `json:"length"`
}

func planCommand() *cobra.Command {
	var flags folderFlags
	var servers int
	var popularityFile string
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "plan DIR",
		Short: "Show what privacy will cost for the files of a folder",
		Long: `Plan shows the upload and download of one retrieval, from the sizes of the files
in DIR alone. A popularity file is a table of names and counts or probabilities,
as exported from a spreadsheet; without one, all files are equally popular.`,
		Example: "  sempir plan --popularity downloads.csv ./files",
		Args:    takes(1, 1),
		RunE: func(cmd *cobra.Command, args []string) error {
			counts := []int{2, 3, 4, 5}
			if cmd.Flags().Changed("servers") {
				if err := checkServerCount(servers); err != nil {
					return err
				}
				counts = []int{servers}
			}
			p, err := makePlan(cmd.Context(), args[0], flags.dotFiles, popularityFile, counts)
			if err != nil {
				return err
			}
			if asJSON {
				return writeJSON(cmd.OutOrStdout(), p)
			}
			return p.write(cmd.OutOrStdout())
		},
	}
	cmd.Flags().IntVar(&servers, "servers", 0, "number of servers (default 2 to 5)")
	cmd.Flags().StringVar(&popularityFile, "popularity", "", "CSV or TSV `file` of names and how often each is wanted; - is standard input")
	cmd.Flags().BoolVar(&asJSON, "json", false, "print the plan as JSON")
	flags.addDotFiles(cmd)
	return cmd
}

func makePlan(ctx context.Context, dir string, dotFiles bool, popularityFile string, serverCounts []int) (*plan, error) {
	root, err := openFolder(dir)
	if err != nil {
		return nil, err
	}
	defer root.Close()
	files, skipped, err := folder.Scan(ctx, root.FS(), folder.Rules{IncludeDotFiles: dotFiles})
	if err != nil {
		return nil, err
	}
	// Longest first, once, so that the library's sorting finds nothing to do.
	slices.SortFunc(files, func(a, b folder.File) int {
		if a.Size != b.Size {
			return cmp.Compare(b.Size, a.Size)
		}
		return cmp.Compare(a.Name, b.Name)
	})
	names, lengths := make([]string, len(files)), make([]int64, len(files))
	for i, f := range files {
		names[i], lengths[i] = f.Name, f.Size
	}
	if lengths[0] == 0 {
		return nil, withHint(errors.New("every file is empty, so there is nothing to download"), "give a folder with some content")
	}

	p := &plan{Files: len(files), Bytes: sum(lengths), LeftOut: len(skipped), LargeFiles: []largeFile{}, Costs: make([]cost, len(serverCounts))}
	var weights []float64
	if popularityFile != "" {
		if weights, p.Popularity, err = readPopularity(popularityFile, names); err != nil {
			return nil, withHint(fmt.Errorf("%s: %w", popularityFile, err), "a clean file has the header 'name,count' and rows such as 'books/title.pdf,120'")
		}
	}
	large, err := countLargeFiles(serverCounts[0], lengths)
	if err != nil {
		return nil, err
	}
	for i := range large {
		p.LargeFiles = append(p.LargeFiles, largeFile{names[i], lengths[i]})
	}
	errs := make([]error, len(serverCounts))
	var all sync.WaitGroup
	for i, n := range serverCounts {
		all.Go(func() { p.Costs[i], errs[i] = costOf(n, lengths, weights, large) })
	}
	all.Wait()
	return p, cmp.Or(errs...)
}

func readPopularity(path string, names []string) ([]float64, *popularity.Report, error) {
	if path == "-" {
		return popularity.Read(os.Stdin, names)
	}
	f, err := os.Open(path)
	if err != nil {
		return nil, nil, folder.Cause(err)
	}
	defer f.Close()
	return popularity.Read(f, names)
}

func costOf(n int, descending []int64, weights []float64, large int) (cost, error) {
	bound, errBound := sempir.MinDownload(n, descending)
	capacity, errCapacity := sempir.Capacity(n, descending, weights)
	classical, errClassical := sempir.ClassicalCapacity(n, len(descending))
	without, errWithout := boundWithout(n, descending, large)
	if err := cmp.Or(errBound, errCapacity, errClassical, errWithout); err != nil {
		return cost{}, err
	}
	c := cost{
		Servers: n, Bound: float(bound), Capacity: float(capacity), ClassicalCapacity: float(classical),
		ExceedsClassical: capacity.Cmp(classical) > 0, ZeroPadded: paddedDownload(descending, float(classical)),
	}
	if large > 0 {
		c.WithoutLarge = &without
	}
	for _, s := range schemes {
		switch built, err := s.new(n, descending); {
		case errors.Is(err, sempir.ErrLimit):
			c.Schemes = append(c.Schemes, schemeCost{Name: s.name, DoesNotFit: whyNot(err)})
		case err != nil:
			return cost{}, err
		default:
			c.Schemes = append(c.Schemes, schemeCost{Name: s.name, Upload: built.Upload(), Download: float(built.Download())})
		}
	}
	return c, nil
}

// boundWithout leaves the longest files out. Past 64 more, the terms of the bound
// are too small for a float64 to show.
func boundWithout(n int, descending []int64, longest int) (float64, error) {
	bound, err := sempir.MinDownload(n, descending[longest:min(longest+64, len(descending))])
	if err != nil {
		return 0, err
	}
	return float(bound), nil
}

// countLargeFiles returns how many files set the price for all: the most, up to
// ten and up to half of all files, whose leaving out halves the bound or halves it
// again. Once 99% is saved, the rest do not count as large.
func countLargeFiles(n int, descending []int64) (large int, err error) {
	var whole, last float64
	for count := range min(10, len(descending)/2) + 1 {
		bound, err := boundWithout(n, descending, count)
		if err != nil {
			return 0, err
		}
		if count == 0 {
			whole, last = bound, bound
		} else if bound > 0 && bound <= last/2 && last > whole/100 {
			large, last = count, bound
		}
	}
	return large, nil
}
