// Command bench measures sempir through its public API, beside the XOR loops
// that other Go PIR servers use, and prints Markdown tables.
package main

import (
	"flag"
	"fmt"
	"log"
	"os"
	"regexp"
	"runtime"
	"runtime/debug"
	"runtime/pprof"
)

var (
	only    = flag.String("only", "", "run only the sections whose names match this `regexp`")
	rounds  = flag.Int("rounds", 15, "timed `rounds` of each measurement, of which the median counts")
	chart   = flag.String("chart", "", "draw the section \"even\" to this SVG `file`")
	profile = flag.String("cpuprofile", "", "write a CPU profile to this `file`")
)

var sections = []struct {
	name string
	run  func()
}{
	{"even", evenFiles},
	{"uneven", unevenFiles},
	{"scaling", scaling},
	{"decode", decoding},
	{"memory", memory},
	{"setup", setup},
	{"network", network},
}

func main() {
	log.SetFlags(0)
	flag.Parse()
	if *rounds < 1 {
		log.Fatal("-rounds must be at least 1")
	}
	wanted := must(regexp.Compile(*only))
	if *profile != "" {
		check(pprof.StartCPUProfile(must(os.Create(*profile))))
		defer pprof.StopCPUProfile()
	}
	fmt.Printf("%s %s/%s, %d cores, median of %d rounds\n", runtime.Version(), runtime.GOOS, runtime.GOARCH, runtime.NumCPU(), *rounds)
	for _, section := range sections {
		if wanted.MatchString(section.name) {
			fmt.Printf("\n## %s\n", section.name)
			runtime.GOMAXPROCS(2)
			section.run()
			debug.FreeOSMemory()
		}
	}
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

func must[T any](v T, err error) T {
	check(err)
	return v
}
