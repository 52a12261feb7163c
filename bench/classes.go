package main

import (
	"bufio"
	"compress/gzip"
	"context"
	"fmt"
	"html"
	"io"
	"math"
	"os"
	"strconv"
	"strings"

	"github.com/dustin/go-humanize"

	"github.com/semantic-pir/sempir"
	"github.com/semantic-pir/sempir/catalog"
)

func readSizes(path string) (lengths []int64) {
	f := must(os.Open(path))
	defer f.Close()
	var r io.Reader = f
	if strings.HasSuffix(path, ".gz") {
		r = must(gzip.NewReader(f))
	}
	lines := bufio.NewScanner(r)
	for lines.Scan() {
		if line := strings.TrimSpace(lines.Text()); line != "" && line[0] != '#' {
			lengths = append(lengths, must(strconv.ParseInt(line, 10, 64)))
		}
	}
	return must(lengths, lines.Err())
}

type trade struct {
	classes        int
	leak, download float64
}

type curve struct {
	label  string
	trades []trade
}

// classes computes what size classes save and show, on two servers.
func classes() {
	heading("catalogue", "classes", "mean download", "for the median file", "leak, bits", "a server reads")
	src := must(catalog.Load(context.Background(), goFolder("src"), nil))
	curves := []curve{tradesOf("Go's src", src.Manifest().Lengths())}
	if *sizes != "" {
		curves = append(curves, tradesOf("Debian 12", readSizes(*sizes)))
		saveChart("size-classes.svg", drawTrades(curves))
	}
}

func tradesOf(label string, lengths []int64) curve {
	c, base := curve{label: label}, must(sempir.NewStriped(2, lengths))
	for _, count := range []int{1, 2, 4, 8, 16} {
		s := must(sempir.NewClassed(base, must(sempir.ChooseCuts(lengths, nil, count, 100))))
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
		t := trade{len(s.Classes()), must(s.Leak(nil)), mean}
		row("%s | %d | %s | %s | %.2f of %.1f | 1/%.0f", label, t.classes, inBytes(mean), inBytes(forMedian), t.leak, math.Log2(float64(len(lengths))), total/read)
		c.trades = append(c.trades, t)
	}
	return c
}

// inBytes gives three digits and a decimal unit.
func inBytes(bytes float64) string {
	value, prefix := humanize.ComputeSI(bytes)
	return fmt.Sprintf("%.3g %sB", value, prefix)
}

// drawTrades plots the download, on a logarithmic scale, against the leak.
func drawTrades(curves []curve) []byte {
	const width, height, left, top, perBit, perDecade, lowest, highest, mostBits = 720, 440, 80, 50, 150, 55, 4, 10, 4
	x := func(bits float64) float64 { return left + bits*perBit }
	y := func(bytes float64) float64 { return top + (highest-math.Log10(bytes))*perDecade }
	svg := startChart("Mean download against what a server learns (Striped, N = 2, crowd 100)", width, height)
	for decade := lowest; decade <= highest; decade++ {
		at := y(math.Pow10(decade))
		svg = fmt.Appendf(svg, `<path d="M%d %.0fH%.0f" stroke="#dadce0"/><text x="%d" y="%.0f" text-anchor="end">%s</text>`+"\n",
			left, at, x(mostBits), left-10, at+4, inBytes(math.Pow10(decade)))
	}
	for bits := range mostBits + 1 {
		svg = fmt.Appendf(svg, `<text x="%.0f" y="%d" text-anchor="middle">%d</text>`+"\n", x(float64(bits)), height-40, bits)
	}
	svg = fmt.Appendf(svg, `<text x="%.0f" y="%d" text-anchor="middle">leak in bits; each point gives its number of classes</text>`+"\n", x(mostBits/2), height-16)
	for i, c := range curves {
		colour, points := []string{"#b3541e", "#17498f"}[i%2], ""
		for _, t := range c.trades {
			points += fmt.Sprintf("%.0f,%.0f ", x(t.leak), y(t.download))
			svg = fmt.Appendf(svg, `<g fill="%s" transform="translate(%.0f %.0f)"><circle r="4"/><text x="6" y="-8">%d</text></g>`+"\n", colour, x(t.leak), y(t.download), t.classes)
		}
		last := c.trades[len(c.trades)-1]
		svg = fmt.Appendf(svg, `<polyline points="%s" fill="none" stroke="%s" stroke-width="2"/><text x="%.0f" y="%.0f" fill="%[2]s" font-weight="bold" text-anchor="end">%[5]s</text>`+"\n",
			points, colour, x(last.leak), y(last.download)+22, html.EscapeString(c.label))
	}
	return append(svg, "</svg>\n"...)
}
