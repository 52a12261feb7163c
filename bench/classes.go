package main

import (
	"bytes"
	"compress/gzip"
	"context"
	"fmt"
	"io"
	"math"
	"os"
	"slices"
	"strconv"
	"strings"

	"github.com/dustin/go-humanize"

	"github.com/semantic-pir/sempir"
	"github.com/semantic-pir/sempir/catalog"
)

// readNumbers returns the numbers in each line of a file that may be gzipped. It
// leaves out empty lines, and those that start with #.
func readNumbers(path string) (lines [][]int64) {
	data := must(os.ReadFile(path))
	if strings.HasSuffix(path, ".gz") {
		data = must(io.ReadAll(must(gzip.NewReader(bytes.NewReader(data)))))
	}
	for line := range strings.Lines(string(data)) {
		if fields := strings.Fields(line); len(fields) > 0 && fields[0][0] != '#' {
			numbers := make([]int64, len(fields))
			for i, field := range fields {
				numbers[i] = must(strconv.ParseInt(field, 10, 64))
			}
			lines = append(lines, numbers)
		}
	}
	return lines
}

func readSizes(path string) []int64 { return slices.Concat(readNumbers(path)...) }

// classes computes what size classes save and show, on two servers.
func classes() {
	heading("catalogue", "classes", "mean download", "for the median file", "leak, bits", "a server reads")
	src := must(catalog.Load(context.Background(), goFolder("src"), nil))
	priceClasses("Go's src", src.Manifest().Lengths())
	if *sizes != "" {
		priceClasses("Debian 12", readSizes(*sizes))
	}
}

func classedInto(count int, lengths []int64) *sempir.Classed {
	return must(sempir.NewClassed(must(sempir.NewStriped(2, lengths)), must(sempir.ChooseCuts(lengths, nil, count, 100))))
}

func priceClasses(label string, lengths []int64) {
	for _, count := range []int{1, 2, 4, 8, 16} {
		s := classedInto(count, lengths)
		var total, read, forMedian float64
		for _, class := range s.Classes() {
			for _, length := range lengths {
				if class.MinLength <= length && length <= class.MaxLength {
					total, read = total+float64(length), read+float64(length)*float64(class.Messages)/float64(len(lengths))
				}
			}
			if class.MinLength <= median(lengths) {
				forMedian, _ = class.Download.Float64()
			}
		}
		mean, _ := s.Download().Float64()
		row("%s | %d | %s | %s | %.2f of %.1f | 1/%.0f", label, len(s.Classes()), inBytes(mean), inBytes(forMedian), must(s.Leak(nil)), math.Log2(float64(len(lengths))), total/read)
	}
}

// inBytes gives three digits and a decimal unit.
func inBytes(bytes float64) string {
	value, prefix := humanize.ComputeSI(bytes)
	return fmt.Sprintf("%.3g %sB", value, prefix)
}
