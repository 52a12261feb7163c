package pirhttp

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/semantic-pir/sempir/catalog"
	"github.com/semantic-pir/sempir/pirhttp/internal/store"
	"github.com/semantic-pir/sempir/pirhttp/internal/wire"
)

// This file puts the policy's decisions into words. Nothing here decides anything.

func (c *Client) serverError(server int, err error) *ServerError {
	return &ServerError{c.servers[server].URL(), err}
}

// serverErrors lists the failures in the order of the servers.
func (c *call) serverErrors() (errs []error) {
	for _, server := range slices.Sorted(maps.Keys(c.failures)) {
		errs = append(errs, c.serverError(server, c.failures[server]))
	}
	return errs
}

func (c *call) interrupted(ctx context.Context) error {
	errs := c.serverErrors()
	if !errors.Is(errors.Join(errs...), ctx.Err()) {
		errs = append(errs, ctx.Err())
	}
	return join(errs...)
}

// explain says why the call has given up.
func (c *call) explain() error {
	errs, spare := c.serverErrors(), c.options.Spare
	switch {
	case c.corrupt && spare == 0:
		errs = append(errs, store.ErrCorrupt)
	case c.corrupt:
		var suspects []string
		for server, s := range c.servers {
			if c.failures[server] == nil {
				suspects = append(suspects, s.URL())
			}
		}
		errs = append(errs, fmt.Errorf("%w, with any %d of the servers left out; wrong bytes come from among %v", store.ErrCorrupt, spare, suspects))
	case len(errs) <= spare:
		errs = append(errs, c.disagreement(len(errs)))
	case spare > 0: // without spare servers, a fault speaks for itself
		errs = append(errs, fmt.Errorf("%d of the %d servers failed, and only %d may", len(errs), len(c.servers), spare))
	}
	return join(errs...)
}

// disagreement says what is wrong with what the servers announce, given that some have failed.
func (c *call) disagreement(failed int) error {
	infos, quorum := c.poll.infos, len(c.servers)-c.options.Spare
	heard, operators := slices.Sorted(maps.Keys(infos)), map[string]bool{}
	for _, info := range infos {
		operators[info.Operator] = true
	}
	var holdings []string
	var popular catalog.Digest // one that enough servers hold
	for _, server := range heard {
		if err := c.sameOperator(server); err != nil && len(infos)-len(operators)+failed > c.options.Spare {
			return err
		}
		digest := infos[server].Manifest
		holdings = append(holdings, fmt.Sprintf("%s holds %v", c.servers[server].URL(), digest))
		if len(slices.DeleteFunc(slices.Clone(heard), func(other int) bool { return !holds(infos[other], digest) })) >= quorum {
			popular = digest
		}
	}
	var none catalog.Digest
	text := strings.Join(holdings, ", ")
	switch pin := c.options.Pin; {
	case popular != none && pin != none && pin != popular:
		text = fmt.Sprintf("the servers hold %v, not the pinned %v", popular, pin)
	case pin != none:
		text += fmt.Sprintf("; the pinned %v takes %d of them", pin, quorum)
	case popular != none && quorum <= c.options.Spare:
		text += fmt.Sprintf("; with %d spare, those that agree may all be faulty, so pin the right digest", c.options.Spare)
	}
	return fmt.Errorf("%w: %s", ErrCatalogMismatch, text)
}

func holds(info wire.Info, digest catalog.Digest) bool {
	return info.Manifest == digest || info.Previous == digest
}

// sameOperator returns an error if another server announces this one's operator.
func (c *call) sameOperator(server int) error {
	for _, other := range slices.Sorted(maps.Keys(c.poll.infos)) {
		if operator := c.poll.infos[other].Operator; other != server && operator == c.poll.infos[server].Operator {
			return fmt.Errorf("%w: %s and %s both announce the operator %q",
				ErrSameServer, c.servers[min(server, other)].URL(), c.servers[max(server, other)].URL(), operator)
		}
	}
	return nil
}

// whyLeftOut returns what is wrong with a server that an attempt on some catalogue does
// without. That is nil for one that is only avoided, or left out in search of a liar.
func (c *call) whyLeftOut(server int, digest catalog.Digest) error {
	info, heard := c.poll.infos[server]
	switch {
	case c.failures[server] != nil || !heard:
		return c.failures[server]
	case !holds(info, digest):
		return fmt.Errorf("%w: it holds %v, and the others %v", ErrCatalogMismatch, info.Manifest, digest)
	}
	return c.sameOperator(server)
}
