package pirhttp

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/semantic-pir/sempir"
	"github.com/semantic-pir/sempir/internal/spool"
	"github.com/semantic-pir/sempir/internal/subsets"
	"github.com/semantic-pir/sempir/pirhttp/internal/remote"
)

const (
	maxAttempts = 1000
	// maxLineUps bounds the search for servers that have distinct operators.
	maxLineUps = 100 * maxAttempts
)

// A retrieval is all the attempts at one file. Each has fresh queries for the
// servers that it asks. Whether one fails does not depend on the wanted file, and
// so neither does anything that is decided here.
type retrieval struct {
	*Client
	wish      wish
	agreed    *agreement
	failed    faults          // servers that get no further query
	lagged    faults          // servers that a quick liar may have made look slow
	forgiven  map[int]bool    // servers that have said once that the catalogue is gone
	tried     map[string]bool // line-ups that did not give the file
	tooSlow   []string        // those of them that were cut off in this round
	corrupt   error           // if any of them gave wrong bytes
	round     int             // see lagRounds
	refreshes int
}

// retrieve fills the store with answers that have passed its check. If the error
// is nil, missed says why those are for another file than the wanted one, if so.
func (c *Client) retrieve(ctx context.Context, w wish, s store) (missed, err error) {
	r := &retrieval{Client: c, wish: w, failed: faults{}, lagged: faults{}, forgiven: map[int]bool{}, tried: map[string]bool{}}
	if r.agreed, err = c.agreement(ctx); err != nil {
		return nil, err
	}
	for attempts := 0; attempts < maxAttempts; attempts++ {
		servers, found := r.lineUp()
		// Servers that were absent when the fetch began may be back.
		if !found && r.refreshes == 0 && len(r.agreed.absent) > 0 && len(r.failed) <= c.options.Spare {
			if err := r.refresh(ctx); err != nil {
				return nil, err
			}
			servers, found = r.lineUp()
		}
		if !found && r.nextRound() {
			servers, found = r.lineUp()
		}
		if !found {
			break
		}
		result, err := r.attempt(ctx, servers, s)
		switch {
		case errors.Is(err, sempir.ErrCorruptAnswer):
			r.tried[fmt.Sprint(servers)], r.corrupt = true, err
		case err != nil:
			return nil, err
		case len(result.failed) == 0:
			r.settle(servers)
			return result.missed, nil
		default:
			if err := r.record(ctx, servers, result.failed); err != nil {
				return nil, err
			}
		}
	}
	return nil, r.giveUp()
}

// lineUp picks the servers for the next attempt. It leaves out those that it must,
// then resting ones, then as few others as make a line-up that has not been tried.
func (r *retrieval) lineUp() (servers []int, found bool) {
	n, spare := len(r.servers), r.options.Spare
	barred := slices.Collect(maps.Keys(r.known(r.failed)))
	avoided := slices.Clone(barred)
	for _, server := range r.rests.resting() {
		if len(avoided) < spare && !slices.Contains(avoided, server) {
			avoided = append(avoided, server)
		}
	}
	for _, leftOut := range [][]int{avoided, barred} {
		candidates, considered := allBut(n, leftOut), 0
		for more := 0; len(leftOut)+more <= spare; more++ {
			for others := range subsets.OfSize(len(candidates), more) {
				servers = servers[:0]
				for _, i := range allBut(len(candidates), others) {
					servers = append(servers, candidates[i])
				}
				if !r.tried[fmt.Sprint(servers)] && r.agreed.infos.distinct(servers) {
					return servers, true
				}
				if considered++; considered > maxLineUps {
					break
				}
			}
		}
	}
	return nil, false
}

// nextRound gives the line-ups that were only slow another turn, if it may.
func (r *retrieval) nextRound() bool {
	if r.round++; len(r.tooSlow) == 0 || r.round >= lagRounds {
		return false
	}
	for _, servers := range r.tooSlow {
		delete(r.tried, servers)
	}
	r.tooSlow = nil
	return true
}

// spareLeft is how many more servers could be done without. A faulty one can make
// an honest one rest or look slow, so those do not count as spent.
func (r *retrieval) spareLeft() int {
	spent := r.known(r.failed)
	maps.DeleteFunc(spent, func(_ int, fault *ServerError) bool {
		return errors.Is(fault, errResting) || errors.Is(fault, errLagging)
	})
	return r.options.Spare - len(spent)
}

// known adds the servers that are absent from the agreement to some others.
func (r *retrieval) known(others ...faults) faults {
	all := maps.Clone(r.agreed.absent)
	for _, f := range others {
		maps.Copy(all, f)
	}
	return all
}

// record takes the faults of an attempt. It follows a change of catalogue, unless
// the other faults have already sunk the retrieval.
func (r *retrieval) record(ctx context.Context, servers []int, failed faults) error {
	if ctx.Err() != nil {
		return errors.Join(failed.list()...)
	}
	stale := faults{}
	for _, server := range slices.Sorted(maps.Keys(failed)) {
		fault := failed[server]
		if errors.Is(fault, remote.ErrStale) {
			r.agreed.outdated.Store(true)
		}
		switch {
		case errors.Is(fault, spool.ErrDisk):
			return fmt.Errorf("pirhttp: %w", fault.Err)
		case errors.Is(fault, remote.ErrStale) && !r.forgiven[server] && r.refreshes <= r.options.Spare:
			stale[server], r.forgiven[server] = fault, true
			continue
		case errors.Is(fault, errLagging):
			r.lagged[server], r.tried[fmt.Sprint(servers)] = fault, true
			r.tooSlow = append(r.tooSlow, fmt.Sprint(servers))
		default:
			r.failed[server] = fault
		}
		r.rests.add(server, fault)
	}
	if len(stale) > 0 && len(r.failed) <= r.options.Spare {
		return r.refresh(ctx)
	}
	maps.Copy(r.failed, stale)
	return nil
}

func (r *retrieval) refresh(ctx context.Context) error {
	r.refreshes++
	next, err := r.replace(ctx, r.agreed)
	if err != nil {
		return errors.Join(append(r.failed.list(), r.corrupt, err)...)
	}
	r.agreed = next
	return nil
}

var errSuspected = fmt.Errorf("%w: suspected, since the answers added up once it was left out, though the fault may be another's", sempir.ErrCorruptAnswer)

// settle draws the lessons from an attempt that gave the file.
func (r *retrieval) settle(servers []int) {
	r.rests.acquit(servers)
	if r.corrupt == nil {
		return
	}
	resting := r.rests.resting()
	for _, server := range allBut(len(r.servers), append(resting, servers...)) {
		if r.known(r.failed, r.lagged)[server] == nil {
			r.rests.add(server, blame(r.servers[server], errSuspected))
		}
	}
}

func (r *retrieval) giveUp() error {
	all := r.known(r.lagged, r.failed)
	if r.corrupt == nil {
		return errors.Join(append(all.list(), r.tooMany(len(all)))...)
	}
	if r.options.Spare == 0 {
		return r.corrupt
	}
	var suspects []string
	for _, server := range allBut(len(r.servers), slices.Collect(maps.Keys(all))) {
		suspects = append(suspects, r.servers[server].URL())
	}
	return errors.Join(append(all.list(), fmt.Errorf("%w, with any %d of the servers left out; wrong bytes come from among %v", r.corrupt, r.options.Spare, suspects))...)
}
