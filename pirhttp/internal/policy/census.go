package policy

import (
	"cmp"
	"slices"
)

// A census is what a poll has found. It is never changed.
type census struct {
	heard    Set
	catalogs []holding // the one that most servers call current comes first
}

// A holding says which servers have a catalogue.
type holding struct {
	digest  Digest
	holders Set
	current Set // the holders for which it is not the previous one
}

func (c *Call) takeCensus(heard Set, replies []Reply) *census {
	var catalogs []holding
	add := func(server int, digest Digest) {
		if digest == (Digest{}) || c.Pin != (Digest{}) && digest != c.Pin {
			return
		}
		i := slices.IndexFunc(catalogs, func(h holding) bool { return h.digest == digest })
		if i < 0 {
			i, catalogs = len(catalogs), append(catalogs, holding{digest: digest})
		}
		if catalogs[i].holders = catalogs[i].holders.With(server); digest == replies[server].Current {
			catalogs[i].current = catalogs[i].current.With(server)
		}
	}
	for server := range heard.All() {
		add(server, replies[server].Current)
		add(server, replies[server].Previous)
	}
	// A catalogue that more than the spare servers lack can play no part.
	catalogs = slices.DeleteFunc(catalogs, func(h holding) bool { return heard.Minus(h.holders).Or(c.failed).Len() > c.Spare })
	slices.SortStableFunc(catalogs, func(a, b holding) int { return cmp.Compare(b.current.Len(), a.current.Len()) })
	return &census{heard, catalogs}
}

func (s *census) find(digest Digest) holding {
	for _, h := range s.catalogs {
		if h.digest == digest {
			return h
		}
	}
	return holding{}
}

// unheard returns the servers that might yet reply to a poll.
func (c *Call) unheard() Set { return c.all().Minus(c.census.heard).Minus(c.failed) }

// choose picks the catalogue and the servers for the next attempt. It keeps to the
// catalogue that most servers call current for as long as the evidence lets its
// holders be the honest ones.
func (c *Call) choose() (best Step, found bool) {
	for _, h := range c.census.catalogs {
		if c.mayBeForged(h) {
			continue
		}
		servers, round, possible := c.lineUp(h.holders)
		step := Step{Action: Attempt, Servers: servers, Catalog: h.digest, Round: round}
		if possible && round <= FallbackRound {
			return step, true
		} else if possible && !found {
			best, found = step, true
		}
	}
	return best, found
}

// mayBeForged reports whether all that vouch for a catalogue could be faulty. For
// one that has a lineup, that takes half of all servers as spare ones.
func (c *Call) mayBeForged(h holding) bool {
	return c.polled && c.Pin == Digest{} && c.couldBeFaulty(h.holders)
}

// mayBeObsolete reports whether the honest servers could all call another catalogue
// current, if those that have not been heard do.
func (c *Call) mayBeObsolete(digest Digest) bool {
	if !c.polled || c.Pin != (Digest{}) {
		return false
	}
	return c.couldBeFaulty(c.census.heard) || slices.ContainsFunc(c.census.catalogs, func(rival holding) bool {
		return rival.digest != digest && c.couldBeFaulty(c.census.heard.Minus(rival.current))
	})
}

// lineUp picks holders that could all be honest. It does without those that have
// lagged most, then those to avoid, and then as few others as it can, since more
// servers make a smaller download. The round gives the slowest of them more time.
func (c *Call) lineUp(holders Set) (servers Set, round int, found bool) {
	for round, laggards := range c.cutOff {
		barred := c.all().Minus(holders).Or(c.failed).Or(laggards)
		unwanted := barred
		for server := range c.avoid.All() {
			if unwanted.Len() < c.Spare {
				unwanted = unwanted.With(server)
			}
		}
		for _, leftOut := range slices.Compact([]Set{unwanted, barred}) {
			if leftOut, found := c.suspects(c.Servers, leftOut); found {
				return c.all().Minus(leftOut), round, true
			}
		}
		if laggards.Empty() {
			break
		}
	}
	return Set{}, 0, false
}

// An Agreement is a catalogue that a call has chosen, with what the servers said of
// it. It is never changed.
type Agreement struct {
	holding
	twins []Set
}

// Agreement returns what later calls need to know of an Attempt's or an Accept's
// catalogue, or nil if this call has not learnt that from a poll.
func (c *Call) Agreement(catalog Digest) *Agreement {
	if !c.polled || c.census == nil || c.census.find(catalog).holders.Empty() {
		return nil
	}
	return &Agreement{c.census.find(catalog), c.twins}
}

// Holders returns the servers that confirmed the catalogue.
func (a *Agreement) Holders() Set { return a.holders }

// Superseded reports whether one of them called it its previous one.
func (a *Agreement) Superseded() bool { return a.holders != a.current }
