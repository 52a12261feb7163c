package policy

import (
	"fmt"
	"iter"
	"slices"
)

// This file models the servers. The honest ones move from one catalogue to the
// next, and the faulty ones do anything, afresh at every step.

var (
	oldDigest, newDigest, forgedDigest = Digest{1}, Digest{2}, Digest{3}

	digestNames = [...]string{"none", "old", "new", "forged"}
	operators   = [...]string{"a", "b", "c", "d", "e", "f"}
)

// A world is the truth that a call cannot see. All is kept in bit masks of servers.
type world struct {
	faulty   uint8
	reloaded uint8 // honest servers that call the new catalogue current
	dropped  bool  // all honest servers have reloaded, and no longer keep the old one
	movedOn  bool  // they had all reloaded when the call began
	verySlow bool  // one of them was cut off in FallbackRound or later
	slow     uint8 // faulty servers that were cut off in their last attempt
	changed  bool  // some server has said that a catalogue is gone or superseded
	// twists counts what is left of the budget for the events that multiply the
	// states most. See model.
	twists int8
}

// A model is one size of search. Within it, every run is tried. At any step, a faulty
// server may announce any catalogues, fail, lie or be slow, and honest ones may be late
// for the first poll. Each of these is a twist, and a run has at most so many:
//
//   - The call starts from an earlier agreement, with servers to avoid, or when only
//     some honest servers have reloaded.
//   - An honest server misses a later time limit, or some reload during the call.
//   - A faulty server says that a catalogue is gone, or superseded just after a poll.
//   - It announces another's operator, holds a manifest back, stops being slow, or
//     lies in an attempt that a fault cuts short.
type model struct {
	servers, spare int
	twists         int8
	pinned         bool
}

const unlimited = -1

func (m model) String() string {
	return fmt.Sprintf("N=%d,S=%d,twists=%d,pinned=%t", m.servers, m.spare, m.twists, m.pinned)
}

func (m model) all() uint8 { return 1<<m.servers - 1 }

func (m model) honest(w world) uint8 { return m.all() &^ w.faulty }

// twisted spends one twist if a condition holds, and reports whether it could.
func (w *world) twisted(condition bool) bool {
	if !condition || w.twists == unlimited {
		return true
	}
	w.twists--
	return w.twists >= 0
}

func mask(s Set) uint8 { return uint8(s[0]) }

func set(mask uint8) Set { return Set{uint64(mask)} }

// submasks yields every subset of some servers, the empty one first.
func submasks(of uint8) iter.Seq[uint8] {
	return func(yield func(uint8) bool) {
		for sub := uint8(0); yield(sub) && sub != of; {
			sub = (sub - of) & of
		}
	}
}

// announcement is what an honest server replies to a poll.
func (w world) announcement(server int) Reply {
	switch {
	case w.dropped:
		return Reply{OK, operators[server], newDigest, Digest{}}
	case w.reloaded>>server&1 == 1:
		return Reply{OK, operators[server], newDigest, oldDigest}
	}
	return Reply{OK, operators[server], oldDigest, Digest{}}
}

// serves is an honest server's outcome for a request about a catalogue.
func (w world) serves(server int, catalog Digest) Outcome {
	switch says := w.announcement(server); catalog {
	case says.Current:
		return OK
	case says.Previous:
		return Superseded
	}
	return Gone
}

// futures yields the world as it is, and as reloads can leave it before a step. The
// old catalogue is dropped once all have reloaded, so they always share one.
func (m model) futures(w world) iter.Seq[world] {
	return func(yield func(world) bool) {
		if !yield(w) || w.dropped || !w.twisted(true) {
			return
		}
		for more := range submasks(m.honest(w) &^ w.reloaded) {
			next := w
			if next.reloaded |= more; more != 0 && !yield(next) {
				return
			}
		}
		w.reloaded, w.dropped = m.honest(w), true
		yield(w)
	}
}

// A choice is one way in which a server can take part in a step.
type choice struct {
	Reply
	twist bool
}

// choices lists what a server may do. A slow server is Late, a dead or busy one
// Failed, and a lagging one announces another catalogue or says that it is Gone.
func (m model) choices(w world, step Step, server int, first, polled bool) (all []choice) {
	if w.faulty>>server&1 == 0 {
		switch step.Action {
		case Poll:
			all = append(all, choice{Reply: w.announcement(server)})
		case Load:
			outcome := w.serves(server, step.Catalog)
			if outcome == Superseded { // a manifest has no such mark
				outcome = OK
			}
			all = append(all, choice{Reply: Reply{Outcome: outcome}})
		case Attempt:
			all = append(all, choice{Reply: Reply{Outcome: w.serves(server, step.Catalog)}})
		}
		if !step.Thorough && step.Round < Rounds-1 {
			all = append(all, choice{Reply{Outcome: Late}, !first})
		}
		return all
	}
	may := func(outcome Outcome, twist bool) { all = append(all, choice{Reply{Outcome: outcome}, twist}) }
	if !step.Thorough { // in which a server that stays silent counts as Failed
		may(Late, step.Action == Load)
	}
	speedsUp := step.Action == Attempt && w.slow>>server&1 == 1
	if may(Failed, speedsUp); step.Action != Poll {
		may(OK, speedsUp)
		may(Gone, true)
		if step.Action == Load {
			may(Unavailable, false)
		} else {
			may(Superseded, speedsUp || polled)
		}
		return all
	}
	for other, operator := range operators[:m.servers] {
		if other != server && w.twists == 0 {
			continue
		}
		for _, current := range []Digest{oldDigest, newDigest, forgedDigest} {
			for _, previous := range []Digest{{}, oldDigest, newDigest, forgedDigest} {
				if previous != current {
					all = append(all, choice{Reply{OK, operator, current, previous}, other != server})
				}
			}
		}
	}
	return all
}

// tables yields every table of replies to a step, and the world after it. The table
// is reused.
func (m model) tables(w world, step Step, first, polled bool) iter.Seq2[[]Reply, world] {
	servers, replies := slices.Collect(step.Servers.All()), make([]Reply, m.servers)
	choices := make([][]choice, len(servers))
	for i, server := range servers {
		choices[i] = m.choices(w, step, server, first, polled)
	}
	return func(yield func([]Reply, world) bool) {
		var fill func(i int, w world) bool
		fill = func(i int, w world) bool {
			if i == len(servers) {
				return yield(replies, w)
			}
			for _, c := range choices[i] {
				if next := w; next.twisted(c.twist) {
					if replies[servers[i]] = c.Reply; !fill(i+1, next) {
						return false
					}
				}
			}
			return true
		}
		fill(0, w)
	}
}

// verdicts yields how the check of an attempt can end. An attempt has many answers,
// so it can be corrupt though some server did not finish.
func verdicts(w world, step Step, replies []Reply) iter.Seq2[Verdict, world] {
	return func(yield func(Verdict, world) bool) {
		sound := Incomplete
		if step.Action == Attempt && step.with(OK, replies).Or(step.with(Superseded, replies)) == step.Servers {
			sound = Verified
		}
		if yield(sound, w) && step.Action == Attempt && mask(step.Servers)&w.faulty != 0 && w.twisted(sound == Incomplete) {
			yield(Corrupt, w)
		}
	}
}

// starts yields every call and world at the start, for one placing of faulty servers.
func (m model) starts(faulty uint8) iter.Seq2[Call, world] {
	config := Config{Servers: m.servers, Spare: m.spare}
	if m.pinned {
		config.Pin = oldDigest
	}
	return func(yield func(Call, world) bool) {
		for w := range m.futures(world{faulty: faulty, twists: unlimited}) {
			if w.twists, w.movedOn = m.twists, w.reloaded == m.honest(w); !w.twisted(w.reloaded != 0 && !w.movedOn) {
				continue
			}
			for avoid := range submasks(m.all()) {
				w := w
				if set(avoid).Len() > m.spare || !w.twisted(avoid != 0) {
					continue
				}
				if !yield(Fetch(config, set(avoid), nil), w) {
					return
				}
				if !w.twisted(true) {
					continue
				}
				for _, earlier := range m.agreements(w) {
					if !yield(Fetch(config, set(avoid), earlier), w) {
						return
					}
				}
			}
		}
	}
}

// agreements lists what any earlier calls may have left: a catalogue with enough
// holders, of which some are honest, and held it then.
func (m model) agreements(w world) (all []*Agreement) {
	for holders := range submasks(m.all()) {
		honest := holders & m.honest(w)
		if set(holders).Len() < m.servers-m.spare || honest == 0 {
			continue
		}
		all = append(all, &Agreement{holding: holding{oldDigest, set(holders), set(holders)}})
		if honest&^w.reloaded == 0 && !m.pinned {
			all = append(all, &Agreement{holding: holding{newDigest, set(holders), set(holders)}})
		}
	}
	return all
}
