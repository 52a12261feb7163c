package main

import (
	"cmp"
	"fmt"
	"math"
	"math/bits"
	"slices"

	"github.com/spf13/cobra"

	"github.com/semantic-pir/sempir"
	"github.com/semantic-pir/sempir/catalog"
	"github.com/semantic-pir/sempir/pirhttp"
)

// announce says what the servers are about to learn.
func (f *clientFlags) announce(cmd *cobra.Command, client *pirhttp.Client, files []catalog.File, work worklist) error {
	noteSuperseded(cmd, client)
	if !cmd.Flags().Changed("classes") {
		if cmd.Flags().Changed("crowd") {
			note(cmd, "--crowd does nothing without --classes")
		}
		return nil
	}
	demands, err := demandsOf(client, files, work)
	for _, d := range demands {
		note(cmd, "the servers learn that you want %s of %s", d.describeCount(), describeFiles(d.class))
		switch {
		case d.class.MinLength == 0 && d.class.MaxLength == math.MaxInt64 && f.options.Classes > 1:
			note(cmd, "%s", noClasses(f.options.Crowd))
		case d.class.Messages == 1:
			note(cmd, "warning: a class of one file tells the servers which file it is")
		}
	}
	return err
}

func noteSuperseded(cmd *cobra.Command, client *pirhttp.Client) {
	if client.Superseded() {
		note(cmd, "using a catalogue that some server calls its previous one, so there may be newer files")
	}
}

// A demand is how many files of one size class are wanted.
type demand struct {
	class sempir.Class
	count int
}

// demandsOf returns the classes that hold wanted files, by ascending size.
func demandsOf(client *pirhttp.Client, files []catalog.File, work worklist) (demands []*demand, err error) {
	var classes []*demand
	classOf := func(file catalog.File) (*demand, error) {
		for _, d := range classes {
			if d.class.MinLength <= file.Length && file.Length <= d.class.MaxLength {
				return d, nil
			}
		}
		class, err := client.Class(file.Name)
		classes = append(classes, &demand{class: class})
		return classes[len(classes)-1], err
	}
	for _, file := range files {
		if _, err := classOf(file); err != nil {
			return nil, err
		}
	}
	slices.SortFunc(classes, func(a, b *demand) int { return cmp.Compare(a.class.MinLength, b.class.MinLength) })
	for _, i := range work.needed {
		d, _ := classOf(files[i])
		d.count++
	}
	// The client asks for a missing name in the class that has the most files.
	slices.MaxFunc(classes, func(a, b *demand) int { return cmp.Compare(a.class.Messages, b.class.Messages) }).count += len(work.missingNames())
	return slices.DeleteFunc(classes, func(d *demand) bool { return d.count == 0 }), nil
}

// rounded is how many retrievals the client makes under size classes.
func (d *demand) rounded() int { return 1 << bits.Len(uint(d.count-1)) }

// describeCount gives the counts that look alike to a server, as in "5 to 8".
func (d *demand) describeCount() string {
	least, most := d.rounded()/2+1, max(min(d.rounded(), d.class.Messages), d.count)
	switch {
	case most == 1:
		return "one"
	case least == most:
		return commas(float64(most))
	}
	return fmt.Sprintf("%s to %s", commas(float64(least)), commas(float64(most)))
}
