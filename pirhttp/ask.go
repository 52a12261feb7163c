package pirhttp

import (
	"context"
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/semantic-pir/sempir/pirhttp/internal/policy"
)

// errLagging ends a request that the client has cut off, to go on without it.
var errLagging = fmt.Errorf("it lags far behind the other servers: %w", os.ErrDeadlineExceeded)

// patience is how long servers get before any is cut off. A slow one may be honest and
// needed, so each round has four times the patience of the last. The cap on the first
// keeps its multiples from overflowing.
func (o *ClientOptions) patience(round int) time.Duration {
	return min(o.StallTimeout, time.Hour) << (2 * round)
}

// withDeadline limits a request that has no others to be compared with, if there are
// spare servers to turn to.
func (c *Client) withDeadline(ctx context.Context, round int, cause error) (context.Context, context.CancelFunc) {
	if c.options.Spare == 0 {
		return ctx, func() {}
	}
	return context.WithTimeoutCause(ctx, 4*c.options.patience(round), cause)
}

// askAll asks a step's servers at once, and returns their replies by server. It lets
// each finish even if another fails, since hanging up on one server would tell it how
// another has fared.
//
// The exception is for laggards. At times that double from patience on, askAll checks
// whether the client could go on without those that are not done, and if so cuts them
// off at the next such time. That shows little more than that they were slow.
func (c *call) askAll(ctx context.Context, step policy.Step, patience time.Duration,
	ask func(ctx context.Context, server int) (policy.Reply, error),
) []policy.Reply {
	type result struct {
		server int
		reply  policy.Reply
		err    error
	}
	ctx, cutOff := context.WithCancelCause(ctx)
	defer cutOff(nil)
	results := make(chan result)
	for server := range step.Servers.All() {
		go func() {
			reply, err := ask(ctx, server)
			results <- result{server, reply, err}
		}()
	}
	replies := make([]policy.Reply, len(c.servers))
	timer := time.NewTimer(patience)
	defer timer.Stop()
	for waiting, couldCutOff := step.Servers.Len(), false; waiting > 0; {
		select {
		case r := <-results:
			waiting--
			replies[r.server] = r.reply
			c.note(r.server, r.err)
		case <-timer.C:
			if couldCutOff && c.policy.CanCutOff(step, replies) {
				cutOff(errLagging)
				break
			}
			couldCutOff = c.policy.CanCutOff(step, replies)
			timer.Reset(patience)
			patience *= 2
		}
	}
	return replies
}

// note keeps how a server's latest request has ended.
func (c *call) note(server int, err error) {
	if c.failures[server] = err; err == nil {
		delete(c.failures, server)
	}
}

// lateOr returns the reply of a server whose request has ended with an error.
func lateOr(outcome policy.Outcome, err error) policy.Reply {
	if errors.Is(err, errLagging) {
		outcome = policy.Late
	}
	return policy.Reply{Outcome: outcome}
}
