package pirhttp

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/semantic-pir/sempir"
	"github.com/semantic-pir/sempir/internal/spool"
	"github.com/semantic-pir/sempir/internal/uniform"
	"github.com/semantic-pir/sempir/pirhttp/internal/wire"
)

// Fetch retrieves a file, and verifies it against the manifest's SHA-256. It
// takes as long for every file of a class, and holds up to three times the longest
// of them in memory. If the servers have dropped the catalogue, it gets the new
// manifest and tries once more. Without spare servers, it never retries after
// [sempir.ErrCorruptAnswer].
//
// With S spare servers of N, it leaves out those that fail, and finds liars by
// leaving out others in turn. That takes at most C(N,0) + … + C(N,S) attempts, up
// to six times that if servers lag, and S+1 more while the catalogue changes, but
// never more than 1,000.
//
// A name that is not in the manifest costs a whole retrieval before it fails
// with [io/fs.ErrNotExist]: to stop early would tell the servers that the wanted
// file is one that they added or removed. Looking the name up in [Client.Manifest]
// first is free, but misses files that were added since.
func (c *Client) Fetch(ctx context.Context, name string) ([]byte, error) {
	wishes, err := c.wishes(ctx, name)
	if err != nil {
		return nil, err
	}
	s := &memoryStore{limit: cmp.Or(c.options.MaxFileSize, 1<<30)}
	missed, err := c.retrieve(ctx, wishes[0], s)
	if err = cmp.Or(err, missed); err != nil {
		return nil, err
	}
	return s.content, nil
}

// FetchTo is [Client.Fetch] for files of any length, in bounded memory. Long
// answers wait in a nameless file in [os.TempDir], which needs room for the whole
// download. Nothing is written to w until the network is quiet and the file has
// been verified.
//
// The time that w takes shows the file's length to a server that sees the caller's
// next request. For several files, use [Client.FetchAll].
func (c *Client) FetchTo(ctx context.Context, w io.Writer, name string) error {
	if w == nil {
		return fmt.Errorf("%w: the writer is nil", sempir.ErrInvalid)
	}
	return c.FetchAll(ctx, []string{name}, func(_ string, content io.WriterTo) error {
		_, err := content.WriteTo(w)
		return err
	})
}

// FetchAll is [Client.FetchTo] for several files, of which the servers learn the
// number in each class, but not their order or the time that saving takes. Once
// the last retrieval has ended, it calls save for each verified file, in the order
// of names. The content is valid during that call.
//
// A failed retrieval ends the fetching, but what came before it is still saved.
// The error joins all that went wrong.
func (c *Client) FetchAll(ctx context.Context, names []string, save func(name string, content io.WriterTo) error) error {
	if save == nil {
		return fmt.Errorf("%w: the function that saves is nil", sempir.ErrInvalid)
	}
	wishes, err := c.wishes(ctx, names...)
	if err != nil {
		return err
	}
	order := allBut(len(names), nil)
	slices.SortStableFunc(order, func(i, j int) int { return cmp.Compare(wishes[i].class.Least, wishes[j].class.Least) })

	var answers spool.Spool
	defer answers.Close()
	fetched, errs := make([]*spoolStore, len(names)), make([]error, len(names))
	for _, i := range order {
		s := &spoolStore{spool: &answers, start: answers.Mark()}
		if errs[i], err = c.retrieve(ctx, wishes[i], s); err != nil {
			break
		}
		fetched[i] = s
	}
	for i, s := range fetched {
		if s != nil && errs[i] == nil {
			errs[i] = save(names[i], s)
		} else if s != nil {
			s.WriteTo(io.Discard) // so that a missing name takes as long as any other
		}
	}
	return errors.Join(append(errs, err)...)
}

// wishes fixes the classes of some names, all under one manifest.
func (c *Client) wishes(ctx context.Context, names ...string) (wishes []wish, err error) {
	if ctx == nil || c.Manifest() == nil {
		return nil, errNoClient
	}
	a, err := c.agreement(ctx)
	if err != nil {
		return nil, err
	}
	for _, name := range names {
		class := a.classOf(name)
		if uniform.Asked(ctx) {
			class = wire.AllLengths
		}
		wishes = append(wishes, wish{name, class})
	}
	return wishes, nil
}
