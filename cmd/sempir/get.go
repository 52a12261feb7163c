package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"math"
	"slices"

	"github.com/spf13/cobra"

	"github.com/semantic-pir/sempir"
	"github.com/semantic-pir/sempir/catalog"
	"github.com/semantic-pir/sempir/cmd/sempir/internal/save"
	"github.com/semantic-pir/sempir/internal/defaults"
	"github.com/semantic-pir/sempir/pirhttp"
)

type download struct {
	servers     clientFlags
	output, dir string

	to   save.Destination
	hint string // for when it cannot be written
}

func getCommand() *cobra.Command {
	d := new(download)
	cmd := &cobra.Command{
		Use:   "get --server URL --server URL NAME...",
		Short: "Fetch files so that no single server learns which",
		Long: `Get fetches each named file, verifies it, and saves it under its name in the
current folder. It skips a file that is there already, and overwrites only one
that -o names. Every file costs the same download, at least the size of the
longest, which is what hides it. --classes makes that far less, and shows the
servers roughly how long the file is.`,
		Example: "  sempir get --server http://127.0.0.1:8001 --server http://127.0.0.1:8002 -o out.pdf books/title.pdf",
		Args:    takes(1, math.MaxInt),
		RunE:    d.run,
	}
	d.servers.add(cmd)
	d.servers.options.Crowd = defaults.Crowd
	flags := cmd.Flags()
	flags.StringVarP(&d.output, "output", "o", "", "write to this `file`, replacing it; - is standard output")
	flags.StringVar(&d.dir, "dir", ".", "save the files under this `folder`")
	flags.Var(classesFlag{&d.servers.options}, "classes", "show the servers the file's size class, for a smaller download: a `number` of classes, or cuts like 8KiB,32KiB")
	flags.Var((*positive)(&d.servers.options.Crowd), "crowd", "least `number` of files in a size class")
	onRepeat(cmd, refuseRepeat, "classes", "crowd")
	return cmd
}

func (d *download) chooseDestination(cmd *cobra.Command, names int) error {
	switch {
	case d.dir == "":
		return withHint(errors.New("--dir is empty"), "leave it out for the current folder")
	case !cmd.Flags().Changed("output"):
		d.to, d.hint = save.Folder(d.dir), "choose another folder with --dir, or name the file with -o, which replaces it"
	case cmd.Flags().Changed("dir"):
		return withHint(errors.New("both -o and --dir are given"), "-o takes a whole path")
	case names > 1:
		return withHint(fmt.Errorf("-o takes one file, and %d are named", names), "use --dir for several")
	default:
		d.to, d.hint = save.File(d.output), "-o takes a file in a folder that exists, is writable and has room; --dir takes a folder"
	}
	return nil
}

func (d *download) run(cmd *cobra.Command, typed []string) error {
	if err := d.chooseDestination(cmd, len(typed)); err != nil {
		return err
	}
	// Hashing the files that are there takes a time that no server should see.
	places := map[string]save.Place{}
	for _, name := range typed {
		places[tidyName(name)] = d.to.Inspect(tidyName(name))
	}
	client, err := d.servers.connect(cmd)
	if err != nil {
		return err
	}
	needed, present, err := d.sortOut(client.Manifest(), typed, places)
	if err != nil {
		return err
	}
	if err := d.tellClasses(cmd, client, needed); err != nil {
		return err
	}
	saved, err := d.fetch(cmd, client, needed)
	for _, name := range present {
		note(cmd, "%q is there already", name)
	}
	for _, name := range needed {
		if !saved[name] && len(typed) > 1 {
			note(cmd, "%q was not saved", name)
		}
	}
	return err
}

// sortOut finds every foreseeable fault before the first query.
func (d *download) sortOut(m *catalog.Manifest, typed []string, places map[string]save.Place) (needed, present []string, err error) {
	files, seen := m.Files(), map[int]bool{}
	for _, name := range typed {
		i, err := findName(m, name, hintForName)
		if err != nil {
			return nil, nil, err
		}
		switch needs, err := places[tidyName(name)].Needs(files[i]); {
		case err != nil:
			return nil, nil, withHint(err, d.hint)
		case seen[i]:
		case needs:
			needed = append(needed, files[i].Name)
		default:
			present = append(present, files[i].Name)
		}
		seen[i] = true
	}
	return needed, present, nil
}

// tellClasses says what the servers are about to learn, if classes were asked for.
func (d *download) tellClasses(cmd *cobra.Command, client *pirhttp.Client, names []string) error {
	if !cmd.Flags().Changed("classes") {
		if cmd.Flags().Changed("crowd") {
			note(cmd, "--crowd does nothing without --classes")
		}
		return nil
	}
	classes, wanted := map[int64]sempir.Class{}, map[int64]int{}
	for _, name := range names {
		class, err := client.Class(name)
		if err != nil {
			return err
		}
		classes[class.MinLength] = class
		wanted[class.MinLength]++
	}
	for _, class := range slices.SortedFunc(maps.Values(classes), func(a, b sempir.Class) int { return cmp.Compare(a.MinLength, b.MinLength) }) {
		note(cmd, "the servers learn that you want %s", describeClass(wanted[class.MinLength], class))
		switch {
		case class.MinLength == 0 && class.MaxLength == math.MaxInt64 && d.servers.options.Classes > 1:
			note(cmd, "%s", noClasses(d.servers.options.Crowd))
		case class.Messages == 1:
			note(cmd, "warning: a class of one file tells the servers which file it is")
		}
	}
	return nil
}

func (d *download) fetch(cmd *cobra.Command, client *pirhttp.Client, names []string) (saved map[string]bool, err error) {
	saved, d.servers.bar.label = map[string]bool{}, "fetching"
	defer d.servers.bar.clear()
	err = client.FetchAll(cmd.Context(), names, func(name string, content io.WriterTo) error {
		d.servers.bar.clear()
		if err := d.to.Save(name, content); err != nil {
			return withHint(err, d.hint)
		}
		saved[name] = true
		return nil
	})
	if _, hinted := errors.AsType[hintedError](err); errors.Is(err, fs.ErrNotExist) && !hinted && knownHint(err) == "" {
		err = withHint(err, "the servers have just removed it; see 'sempir list'")
	}
	return saved, err
}
