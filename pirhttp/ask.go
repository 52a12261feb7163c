package pirhttp

import (
	"context"
	"fmt"
	"maps"
	"os"
	"slices"
	"time"
)

// faults holds what is wrong with some servers, by their index.
type faults map[int]*ServerError

// list returns the faults in the order of the servers.
func (f faults) list() (errs []error) {
	for _, server := range slices.Sorted(maps.Keys(f)) {
		errs = append(errs, f[server])
	}
	return errs
}

var errLagging = fmt.Errorf("it lags far behind the other servers: %w", os.ErrDeadlineExceeded)

// lagRounds bounds how often a server that was only slow is tried. It may be honest
// and needed, so each round has four times the patience of the last.
const lagRounds = 6

// patience is capped, so that its multiples cannot overflow.
func (o *ClientOptions) patience(round int) time.Duration {
	return min(o.StallTimeout, time.Hour) << (2 * round)
}

// unlessLagging limits a request that has no others to be compared with, if there
// are spare servers to turn to.
func (c *Client) unlessLagging(ctx context.Context, round int) (context.Context, context.CancelFunc) {
	if c.options.Spare == 0 {
		return ctx, func() {}
	}
	return context.WithTimeoutCause(ctx, 4*c.options.patience(round), errLagging)
}

// askAll asks some servers at once, and lets each finish even if another fails.
// Hanging up on one server would tell it something about another's query.
//
// The exception is for laggards. At a time that doubles from patience on, askAll
// asks whether the results so far are enough, and if so ends the other requests
// at the next such time. That shows little more than that they were slow.
func askAll[T any](ctx context.Context, c *Client, servers []int, patience time.Duration,
	ask func(ctx context.Context, server int) (T, error), enough func(map[int]T) bool,
) (map[int]T, faults) {
	type reply struct {
		server int
		result T
		err    error
	}
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	replies := make(chan reply)
	for _, server := range servers {
		go func() {
			result, err := ask(ctx, server)
			replies <- reply{server, result, err}
		}()
	}
	results, failed := map[int]T{}, faults{}
	timer := time.NewTimer(patience)
	defer timer.Stop()
	for hadEnough := false; len(results)+len(failed) < len(servers); {
		select {
		case r := <-replies:
			if r.err == nil {
				results[r.server] = r.result
			} else {
				failed[r.server] = blame(c.servers[r.server], r.err)
			}
		case <-timer.C:
			if hadEnough {
				cancel(errLagging)
				break
			}
			hadEnough = enough(results)
			timer.Reset(patience)
			patience *= 2
		}
	}
	return results, failed
}

// allBut lists the numbers below n that are not left out.
func allBut(n int, leftOut []int) (kept []int) {
	for i := range n {
		if !slices.Contains(leftOut, i) {
			kept = append(kept, i)
		}
	}
	return kept
}
