package main

import (
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/semantic-pir/sempir"
	"github.com/semantic-pir/sempir/internal/defaults"
	"github.com/semantic-pir/sempir/pirhttp"
)

// A byteSize is a flag that takes sizes such as 500MB or 2GiB.
type byteSize int64

func (s *byteSize) Type() string { return "size" }

func (s *byteSize) String() string {
	if *s == 0 {
		return "" // so that the help shows no default
	}
	return humanize.IBytes(uint64(*s))
}

func (s *byteSize) Set(text string) error {
	n, err := humanize.ParseBytes(text)
	if err != nil || n == 0 || n > math.MaxInt64 {
		return errors.New("it is not a size like 500MB or 2GiB")
	}
	*s = byteSize(n)
	return nil
}

// A positive is a flag that refuses 0, which the library would take for a default.
type positive int

func (p *positive) Type() string   { return "int" }
func (p *positive) String() string { return strconv.Itoa(int(*p)) }

func (p *positive) Set(text string) error {
	n, err := strconv.Atoi(text)
	if err != nil || n < 1 {
		return errors.New("it is not a whole number from 1 up")
	}
	*p = positive(n)
	return nil
}

// A classesFlag takes a number of size classes, or their cuts.
type classesFlag struct{ options *pirhttp.ClientOptions }

// mostClasses is one for each power of two. A greater number was meant as a size.
const mostClasses = 64

func (classesFlag) Type() string   { return "classes" }
func (classesFlag) String() string { return "" }

func (f classesFlag) Set(text string) error {
	f.options.Classes, f.options.Cuts = 0, nil
	if count, err := strconv.Atoi(strings.TrimSpace(text)); err == nil {
		if count < 1 || count > mostClasses {
			return fmt.Errorf("a number of classes is from 1 to %d, and a single cut has a unit, as in 8KiB", mostClasses)
		}
		f.options.Classes = count
		return nil
	}
	for field := range strings.SplitSeq(text, ",") {
		cut, err := humanize.ParseBytes(strings.TrimSpace(field))
		if err != nil || cut > math.MaxInt64 {
			return errors.New("it is neither a number of classes nor cuts like 8KiB,32KiB,128KiB")
		}
		f.options.Cuts = append(f.options.Cuts, int64(cut))
	}
	return nil
}

// A watchedFlag reports a value that takes the place of another.
type watchedFlag struct {
	pflag.Value
	given    *string
	replaced func(old string) error
}

func (f *watchedFlag) Set(text string) error {
	if f.given != nil && *f.given != text {
		if err := f.replaced(*f.given); err != nil {
			return err
		}
	}
	f.given = &text
	return f.Value.Set(text)
}

// onRepeat keeps flags that guard privacy from being dropped without a word.
func onRepeat(cmd *cobra.Command, replaced func(name, old string) error, names ...string) {
	for _, name := range names {
		flag := cmd.Flags().Lookup(name)
		flag.Value = &watchedFlag{Value: flag.Value, replaced: func(old string) error { return replaced(name, old) }}
	}
}

func refuseRepeat(_, old string) error { return fmt.Errorf("it was already given as %q", old) }

// A serverCount is how many servers plan and demo assume, and how many collude.
type serverCount struct {
	servers   int
	collusion positive
}

func (c *serverCount) add(cmd *cobra.Command, usage string) {
	c.collusion = 1
	cmd.Flags().IntVar(&c.servers, "servers", 0, usage)
	cmd.Flags().Var(&c.collusion, "collusion", "`number` of servers that may pool what they see")
	onRepeat(cmd, refuseRepeat, "collusion")
}

// choices returns the number that was given, or else up to four that would do.
func (c *serverCount) choices(cmd *cobra.Command) (counts []int, err error) {
	t, given := int(c.collusion), cmd.Flags().Changed("servers")
	refusal := func(n int) (err error) {
		switch {
		case t > 1:
			_, err = sempir.NewThreshold(n, t, []int64{1})
		case n < 2 || n > 255:
			return withHint(fmt.Errorf("--servers is %d", n), "give a number from 2 to 255")
		}
		if err != nil {
			return withHint(err, fmt.Sprint("--servers must be more than --collusion, and at most ", defaults.MaxThresholdServers))
		}
		return nil
	}
	if given {
		return []int{c.servers}, refusal(c.servers)
	}
	for n := t + 1; len(counts) < 4 && refusal(n) == nil; n++ {
		counts = append(counts, n)
	}
	return counts, refusal(t + 1)
}
