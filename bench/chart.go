package main

import (
	"fmt"
	"html"
	"os"
	"path/filepath"
	"slices"
)

// A barGroup holds one value for each series of a chart.
type barGroup struct {
	label  string
	values []float64
}

// drawBars returns an SVG of labelled horizontal bars on one linear scale.
func drawBars(title string, series []string, groups []barGroup) []byte {
	const width, left, barHeight, groupGap = 720, 160, 20, 34
	colours := []string{"#9aa0a6", "#c4c7cb", "#8ab4e8", "#3f7fd0", "#17498f"}
	var largest float64
	for _, g := range groups {
		largest = max(largest, slices.Max(g.values))
	}
	height := 50 + len(groups)*(groupGap+len(series)*barHeight)
	svg := startChart(title, width, height)
	y := 36
	for _, g := range groups {
		y += groupGap
		svg = fmt.Appendf(svg, `<text x="16" y="%d" font-weight="bold">%s</text>`+"\n", y-8, html.EscapeString(g.label))
		for i, value := range g.values {
			length := value / largest * (width - left - 70)
			svg = fmt.Appendf(svg, `<text x="%d" y="%d" text-anchor="end">%s</text><rect x="%d" y="%d" width="%.0f" height="%d" fill="%s"/><text x="%.0f" y="%d">%.1f×</text>`+"\n",
				left-8, y+13, html.EscapeString(series[i]), left, y, length, barHeight-3, colours[i%len(colours)], left+length+6, y+13, value)
			y += barHeight
		}
	}
	return append(svg, "</svg>\n"...)
}

func saveChart(name string, svg []byte) {
	if *charts != "" {
		check(os.WriteFile(filepath.Join(*charts, name), svg, 0o644))
	}
}

func startChart(title string, width, height int) []byte {
	return fmt.Appendf(nil, `<svg xmlns="http://www.w3.org/2000/svg" width="%d" height="%d" font-family="sans-serif" font-size="13" fill="#202124">
<rect width="100%%" height="100%%" fill="#fff"/>
<text x="16" y="26" font-size="15" font-weight="bold">%s</text>
`, width, height, html.EscapeString(title))
}
