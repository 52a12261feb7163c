package policy

import "slices"

// evidence is what a call knows for certain about who is faulty. Being slow is not
// evidence, since a quick liar can make an honest server look slow.
type evidence struct {
	spare   int
	failed  Set   // each of these is faulty
	corrupt []Set // each of these lineups has a faulty server
	twins   []Set // in each of these, all announce one operator, so at most one is honest
}

// couldBeFaulty reports whether the evidence allows all of some servers to be
// faulty, with no more than the spare number faulty in all.
func (e *evidence) couldBeFaulty(servers Set) bool {
	_, possible := e.explain(servers.Or(e.failed), Set{}, e.spare)
	return possible
}

// explain adds suspects, up to a limit, until the servers that are left could all
// be honest. It suspects none of the trusted, which spares it visiting a set twice.
func (e *evidence) explain(suspects, trusted Set, limit int) (Set, bool) {
	var candidates []int // one of these must be faulty too
	least := suspects.Len()
	for _, group := range e.twins {
		if left := group.Minus(suspects); left.And(trusted).Len() > 1 {
			return Set{}, false
		} else if left.Len() > 1 {
			least += left.Len() - 1
			candidates = slices.Collect(left.All())
			slices.Reverse(candidates) // so that the first of the group is kept
		}
	}
	if least > limit {
		return Set{}, false
	}
	if candidates == nil {
		unexplained := slices.IndexFunc(e.corrupt, func(lineup Set) bool { return lineup.And(suspects).Empty() })
		if unexplained < 0 {
			return suspects, true
		} else if least == limit {
			return Set{}, false
		}
		candidates = slices.Collect(e.corrupt[unexplained].All())
	}
	for _, server := range candidates {
		if !trusted.Has(server) {
			if all, found := e.explain(suspects.With(server), trusted, limit); found {
				return all, true
			}
			trusted = trusted.With(server)
		}
	}
	return Set{}, false
}

// findTwins groups the servers that announce the same operator.
func findTwins(heard Set, replies []Reply) (groups []Set) {
	var grouped Set
	for server := range heard.All() {
		var group Set
		for other := range heard.Minus(grouped).All() {
			if replies[other].Operator == replies[server].Operator {
				group = group.With(other)
			}
		}
		if grouped = grouped.Or(group); group.Len() > 1 {
			groups = append(groups, group)
		}
	}
	return groups
}
