package main

import (
	"errors"
	"io"
	"io/fs"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/semantic-pir/sempir/catalog"
	"github.com/semantic-pir/sempir/cmd/sempir/internal/save"
	"github.com/semantic-pir/sempir/cmd/sempir/internal/selection"
	"github.com/semantic-pir/sempir/pirhttp"
)

// A download is one run of get.
type download struct {
	servers clientFlags
	wanted  nameFlags
	target  targetFlags
	to      *save.Destination
}

// A worklist sorts out what the user has named.
type worklist struct {
	needed  []int            // the files to fetch, as indices into the manifest
	present []string         // the files that are there already
	taken   []error          // for files whose place holds something else
	missing []selection.Term // what names no file
}

func getCommand() *cobra.Command {
	d := new(download)
	cmd := &cobra.Command{
		Use:   "get --server URL --server URL NAME...",
		Short: "Fetch files so that no single server learns which",
		Long: `Get fetches each named file, folder/ or 'pattern*', verifies the files, and saves
them under their names in the current folder. It skips a file that is there
already, and overwrites one only with --update or -o. Every file costs the same
download, at least the size of the longest, which is what hides it. --classes
makes that far less, and shows the servers roughly how long the file is.`,
		Example: "  sempir get --server http://127.0.0.1:8001 --server http://127.0.0.1:8002 -o out.pdf books/title.pdf",
		Args:    d.wanted.require,
		RunE:    d.run,
	}
	d.servers.add(cmd)
	d.servers.addTradeoffs(cmd)
	d.wanted.add(cmd)
	d.target.add(cmd)
	return cmd
}

func (d *download) run(cmd *cobra.Command, args []string) error {
	if err := d.servers.prepare(cmd); err != nil {
		return err
	}
	// Reading lists and hashing files take a time that no server should see.
	terms, err := d.wanted.terms(cmd, args)
	if err != nil {
		return err
	}
	if d.to, err = d.target.inspect(cmd, args, terms); err != nil {
		return err
	}
	client, err := d.servers.connect(cmd)
	if err != nil {
		return err
	}
	connected := time.Now()
	files := client.Manifest().Files()
	work, err := d.sortOut(files, terms, client.Superseded())
	if err == nil {
		err = d.servers.announce(cmd, client, files, work)
	}
	names := work.names(files)
	evenOutSelection(connected, len(files))
	if err != nil {
		return err
	}
	return d.fetch(cmd, client, names, work)
}

// sortOut finds every foreseeable fault before the first query. If a server has a
// newer catalogue, a missing name is not one: to stop for it would tell that server
// that the wanted file is new.
func (d *download) sortOut(files []catalog.File, terms []selection.Term, superseded bool) (work worklist, err error) {
	var found []int
	if found, work.missing = selection.Match(files, terms); !superseded {
		if err := missingError(files, work.missing); err != nil {
			return work, err
		}
	}
	if err := d.target.checkCount(len(found)); err != nil {
		return work, err
	}
	for _, i := range found {
		switch needs, err := d.to.Needs(files[i]); {
		case errors.Is(err, fs.ErrExist):
			work.taken = append(work.taken, err)
		case err != nil:
			return work, d.target.explain(err)
		case needs:
			work.needed = append(work.needed, i)
		default:
			work.present = append(work.present, files[i].Name)
		}
	}
	return work, nil
}

// missingNames returns one name to ask for in the place of each missing term.
func (w worklist) missingNames() (names []string) {
	for _, t := range w.missing {
		names = append(names, selection.Tidy(t.Text))
	}
	slices.Sort(names)
	return slices.Compact(names)
}

// names returns all that is to be asked for.
func (w worklist) names(files []catalog.File) []string {
	names := w.missingNames()
	for _, i := range w.needed {
		names = append(names, files[i].Name)
	}
	return names
}

func (d *download) fetch(cmd *cobra.Command, client *pirhttp.Client, names []string, work worklist) error {
	var quiet time.Time // when the last retrieval had ended
	saved := map[string]bool{}
	d.servers.bar.label = "fetching"
	err := client.FetchAll(cmd.Context(), names, func(name string, content io.WriterTo) error {
		if quiet.IsZero() {
			quiet = time.Now()
		}
		d.servers.bar.clear()
		defer watchOwner(cmd, d.to.Path(name))()
		err := d.to.Save(name, content)
		saved[name] = err == nil
		return d.target.explain(err)
	})
	if d.servers.bar.clear(); quiet.IsZero() {
		quiet = time.Now()
	}
	defer evenOutSaving(quiet)
	return d.conclude(cmd, client.Manifest(), names, saved, work, err)
}

// conclude tells what became of the files, and joins all that went wrong.
func (d *download) conclude(cmd *cobra.Command, m *catalog.Manifest, names []string, saved map[string]bool, work worklist, fetching error) error {
	if len(work.present) > mostNamed {
		note(cmd, "%s are there already", plural(len(work.present), "file"))
	} else {
		for _, name := range work.present {
			note(cmd, "%q is there already", name)
		}
	}
	for _, name := range names {
		if !saved[name] && len(names)+len(work.present)+len(work.taken) > 1 {
			note(cmd, "%q was not saved", name)
		}
	}

	var faults []error
	// The client may have moved to a catalogue that has a missing name.
	missing := slices.DeleteFunc(work.missing, func(t selection.Term) bool { return saved[selection.Tidy(t.Text)] })
	switch _, hinted := errors.AsType[hintedError](fetching); {
	case fetching == nil:
	case hinted || knownHint(fetching) != "" || !errors.Is(fetching, fs.ErrNotExist):
		faults = append(faults, withHint(fetching, hintFor(fetching, cmd)))
	case len(missing) > 0:
		faults = append(faults, withHint(noSuchFiles(missing), "it may be new; check the name, or try again once all servers have the same files"))
	default:
		faults = append(faults, withHint(fetching, "the servers have just removed it; see 'sempir list'"))
	}
	return errors.Join(append(faults, d.target.explain(errors.Join(work.taken...)))...)
}
