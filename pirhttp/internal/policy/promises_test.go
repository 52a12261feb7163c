package policy

import (
	"os"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/require"
)

// check holds a step to the promises in the package's comment and in Client.Fetch's.
func (s *search) check(at *state, step Step) (broken string) {
	w, minority := at.world, 2*s.spare < s.servers
	// Every collusion that the options allow is below this.
	if step.Action == Attempt && step.Servers.Len() < s.servers-s.spare {
		return "an attempt has too few servers"
	}
	if step.Action == Attempt && slices.ContainsFunc(at.call.twins, func(group Set) bool { return group.And(step.Servers).Len() > 1 }) {
		return "one operator gets two queries"
	}
	if step.Action == Attempt || step.Action == Accept || step.Action == Load {
		if step.Catalog == forgedDigest || step.Catalog == newDigest && w.reloaded == 0 {
			return "only faulty servers hold the catalogue"
		} else if s.pinned && step.Catalog != oldDigest {
			return "the catalogue is not the pinned one"
		}
	}
	switch {
	case at.depth == maxSteps:
		return "it does not end"
	case at.counted > s.attemptsAllowed(w):
		return "it takes more attempts than stated"
	case step.Action == GiveUp && (minority && !s.pinned || s.pinned && !w.dropped):
		return "the file does not arrive"
	case step.Action == Accept && !at.call.arrived:
		return "it ends without the file"
	case step.Action == Accept && step.Catalog == oldDigest && minority && w.movedOn && !w.verySlow && !s.pinned:
		return "it uses a catalogue that all honest servers have left"
	case step.Action == Accept:
		s.accepted[step.Catalog[0]]++
	}
	return ""
}

func (m model) attemptsAllowed(w world) (allowed int) {
	if w.changed {
		allowed += m.spare + 2
	}
	for leftOut, lineups := 0, 1; leftOut <= m.spare; leftOut++ {
		allowed, lineups = allowed+lineups, lineups*(m.servers-leftOut)/(leftOut+1)
	}
	return allowed
}

// TestEveryRunKeepsThePromises has more servers and more twists with SEMPIR_DEEP=1. The
// policy does not know T, so each S stands for every T that the options allow with it.
func TestEveryRunKeepsThePromises(t *testing.T) {
	const skip = -2
	for _, size := range []struct {
		servers, spare int
		quick, deep    int8
	}{
		{2, 0, unlimited, unlimited}, {3, 0, unlimited, unlimited}, {4, 0, 3, unlimited}, {5, 0, 2, unlimited},
		{3, 1, 2, 4}, {4, 1, 1, 3}, {5, 1, 1, 2},
		{4, 2, 0, 1}, {5, 2, 0, 1},
		{5, 3, skip, 0}, {6, 3, skip, 0},
	} {
		twists := size.quick
		if os.Getenv("SEMPIR_DEEP") != "" {
			twists = size.deep
		} else if twists == skip || testing.Short() && size.servers > 3 {
			continue
		}
		for _, pinned := range []bool{false, true} {
			if pinned && size.servers == 6 { // the slowest by far, and five servers show all that a pin changes
				continue
			}
			m := model{size.servers, size.spare, twists, pinned}
			t.Run(m.String(), func(t *testing.T) {
				var searches []*search
				var all sync.WaitGroup
				var broken atomic.Bool
				cores := make(chan struct{}, runtime.GOMAXPROCS(0))
				for faulty := range m.placings() {
					s := &search{model: m}
					searches = append(searches, s)
					cores <- struct{}{}
					all.Go(func() {
						broken.CompareAndSwap(false, s.run(faulty, maxSteps) != "")
						s.seen = nil
						<-cores
					})
				}
				if all.Wait(); broken.Load() {
					t.Fatal("\n" + searches[0].shortest())
				}
				states := 0
				for _, s := range searches {
					states += s.states
					require.Positive(t, s.accepted[oldDigest[0]])
					require.Equal(t, !pinned, s.accepted[newDigest[0]] > 0)
				}
				t.Logf("%d states", states)
			})
		}
	}
}

// trusting takes the servers that were heard at their word.
func trusting(c *Call) Step {
	credulous := *c
	credulous.polled = false
	return credulous.Next()
}

// keeping returns a call that knows only of the catalogues for which keep is true.
func keeping(c *Call, keep func(place int, h holding) bool) *Call {
	if c.census == nil {
		return c
	}
	narrowed := *c
	narrowed.census = &census{heard: c.census.heard}
	for i, h := range c.census.catalogs {
		if keep(i, h) {
			narrowed.census.catalogs = append(narrowed.census.catalogs, h)
		}
	}
	return &narrowed
}

func TestTheSearchFindsAWrongRule(t *testing.T) {
	for rule, c := range map[string]struct {
		model
		client
		transcript string
	}{
		"keep to the newest catalogue, though its holders fail": {model{3, 1, 1, false}, client{next: func(c *Call) Step {
			return keeping(c, func(place int, _ holding) bool { return place == 0 }).Next()
		}}, `
N = 3, S = 1; [0] are faulty; honest [] have reloaded; it avoids []
now honest [1] have reloaded
poll [0 1 2]: 0 holds new after none, 1 holds new after old, 2 holds old after none
load new from [0] in round 0: 0 fails
give up
BROKEN: the file does not arrive`},
		"take any catalogue, unless as many servers lack it": {model{6, 3, 0, false}, client{next: func(c *Call) Step {
			return trusting(keeping(c, func(_ int, h holding) bool { return c.census.heard.Minus(h.holders).Len() < c.Servers-c.Spare }))
		}}, `
N = 6, S = 3; [0 1 2] are faulty; honest [] have reloaded; it avoids []
poll [0 1 2 3 4 5]: 0 holds old after new, 1 holds old after new, 2 holds new after none, 3 is late, 4 is late, 5 is late
load new from [0] in round 0
BROKEN: only faulty servers hold the catalogue`},
		"do not ask a server that is avoided, if the others share a catalogue": {model{3, 1, 1, false}, client{next: func(c *Call) Step {
			if c.census != nil && !c.avoid.Empty() && c.unheard() == c.avoid {
				return trusting(c)
			}
			return c.Next()
		}}, `
N = 3, S = 1; [0] are faulty; honest [1 2] have reloaded; it avoids [1]
poll [0 2]: 0 holds old after none, 2 holds new after old
load old from [0] in round 0: 0 replies
attempt old with [0 2] in round 0: 0 replies, 2 has moved on; verified
accept old
BROKEN: it uses a catalogue that all honest servers have left`},
		"leave out a server that is avoided, whatever the cost": {model{3, 1, 1, false}, client{next: func(c *Call) Step {
			step := c.Next()
			if step.Action == Attempt {
				step.Servers = step.Servers.Minus(c.avoid)
			}
			return step
		}}, "BROKEN: an attempt has too few servers"},
		"never cut off": {model{3, 1, 0, false}, client{canCutOff: func(*Call, Step, []Reply) bool { return false }}, "BROKEN: it waits for ever for [0]"},
		"forget wrong answers": {model{3, 1, 0, false}, client{report: func(c *Call, step Step, replies []Reply, verdict Verdict) {
			c.Report(step, replies, verdict)
			c.corrupt = nil
		}}, "BROKEN: it takes more attempts than stated"},
	} {
		t.Run(rule, func(t *testing.T) {
			s := search{model: c.model, client: c.client}
			require.Contains(t, "\n"+s.shortest(), c.transcript)
		})
	}
}
