package pirhttp

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/semantic-pir/sempir/catalog"
	"github.com/semantic-pir/sempir/pirhttp/internal/remote"
	"github.com/semantic-pir/sempir/pirhttp/internal/wire"
)

// infos holds what some servers announce, by their index.
type infos map[int]wire.Info

func holds(i wire.Info, digest catalog.Digest) bool {
	return digest != catalog.Digest{} && (i.Manifest == digest || i.Previous == digest)
}

func (all infos) operatorsHolding(digest catalog.Digest) int {
	operators := map[string]bool{}
	for _, i := range all {
		if holds(i, digest) {
			operators[i.Operator] = true
		}
	}
	return len(operators)
}

// contested reports whether the servers that do not hold a catalogue make a quorum
// for another. That takes half of all servers as spare ones, and either side may
// then be the faulty one.
func (all infos) contested(digest catalog.Digest, quorum int) bool {
	others := maps.Clone(all)
	maps.DeleteFunc(others, func(_ int, i wire.Info) bool { return holds(i, digest) })
	for _, i := range others {
		if max(others.operatorsHolding(i.Manifest), others.operatorsHolding(i.Previous)) >= quorum {
			return true
		}
	}
	return false
}

// newest picks, among the uncontested catalogues that enough operators hold, the
// one that the fewest have moved on from, and then the one that the most hold.
func (all infos) newest(quorum int, pin catalog.Digest) (best catalog.Digest, found bool) {
	if pin != (catalog.Digest{}) {
		return pin, all.operatorsHolding(pin) >= quorum
	}
	movedOn := map[catalog.Digest]int{}
	for _, i := range all {
		movedOn[i.Previous]++
	}
	var bestRank []int
	for _, server := range slices.Sorted(maps.Keys(all)) {
		for _, digest := range []catalog.Digest{all[server].Manifest, all[server].Previous} {
			holders := all.operatorsHolding(digest)
			if rank := []int{-movedOn[digest], holders}; holders >= quorum && slices.Compare(rank, bestRank) > 0 && !all.contested(digest, quorum) {
				best, bestRank = digest, rank
			}
		}
	}
	return best, bestRank != nil
}

// distinct reports whether no two of some servers have one operator.
func (all infos) distinct(servers []int) bool {
	operators := map[string]bool{}
	for _, server := range servers {
		operators[all[server].Operator] = true
	}
	return len(operators) == len(servers)
}

// twins blames each server that announces the operator of an earlier one.
func (c *Client) twins(all infos) faults {
	twins, first := faults{}, map[string]*remote.Server{}
	for _, server := range slices.Sorted(maps.Keys(all)) {
		operator, this := all[server].Operator, c.servers[server]
		if other := first[operator]; other != nil {
			twins[server] = blame(this, fmt.Errorf("%w: %s and %s both announce the operator %q",
				ErrSameServer, other.URL(), this.URL(), operator))
		} else {
			first[operator] = this
		}
	}
	return twins
}

// explain says why there is no agreement, beyond the servers that failed.
func (c *Client) explain(ctx context.Context, all infos, failed int) error {
	if failed > c.options.Spare {
		return c.tooMany(failed)
	} else if ctx.Err() != nil {
		return ctx.Err()
	}
	if twins := c.twins(all); len(twins)+failed > c.options.Spare {
		return errors.Unwrap(twins.list()[0])
	}
	if digest, found := all.newest(c.quorum(), catalog.Digest{}); found {
		return fmt.Errorf("%w: the servers hold %v, not the pinned %v", ErrCatalogMismatch, digest, c.options.Pin)
	}
	var holdings []string
	var tie string
	for _, server := range slices.Sorted(maps.Keys(all)) {
		holdings = append(holdings, fmt.Sprintf("%s holds %v", c.servers[server].URL(), all[server].Manifest))
		if all.operatorsHolding(all[server].Manifest) >= c.quorum() {
			tie = fmt.Sprintf("; with %d spare, either side may be the faulty one, so pin the right digest", c.options.Spare)
		}
	}
	return fmt.Errorf("%w: %s%s", ErrCatalogMismatch, strings.Join(holdings, ", "), tie)
}

// tooMany is nil without spare servers, where a fault speaks for itself.
func (c *Client) tooMany(failed int) error {
	if c.options.Spare == 0 || failed <= c.options.Spare {
		return nil
	}
	return fmt.Errorf("%d of the %d servers failed, and only %d may", failed, len(c.servers), c.options.Spare)
}
