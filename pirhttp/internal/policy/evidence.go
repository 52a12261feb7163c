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
	return e.explains(servers.Or(e.failed), Set{}, e.spare)
}

// suspects adds as few of n servers as it can to some suspects, so that the others
// could all be honest. Where there is a choice, it suspects the later servers.
func (e *evidence) suspects(n int, given Set) (all Set, found bool) {
	limit := given.Len()
	for limit <= e.spare && !e.explains(given, Set{}, limit) {
		limit++
	}
	if limit > e.spare {
		return Set{}, false
	}
	for server := n - 1; given.Len() < limit; server-- {
		if e.explains(given.With(server), Set{}, limit) {
			given = given.With(server)
		}
	}
	return given, true
}

// explains reports whether more suspects, up to a limit in all, would leave only servers
// that could all be honest. It adds none of the trusted, and so tries no set twice.
func (e *evidence) explains(suspects, trusted Set, limit int) bool {
	var candidates Set // one of these must be faulty too
	least := suspects.Len()
	for _, group := range e.twins {
		if left := group.Minus(suspects); left.And(trusted).Len() > 1 {
			return false
		} else if left.Len() > 1 {
			least, candidates = least+left.Len()-1, left
		}
	}
	if least > limit {
		return false
	}
	if candidates.Empty() {
		unexplained := slices.IndexFunc(e.corrupt, func(lineup Set) bool { return lineup.And(suspects).Empty() })
		if unexplained < 0 || least == limit {
			return unexplained < 0
		}
		candidates = e.corrupt[unexplained]
	}
	for server := range candidates.Minus(trusted).All() {
		if e.explains(suspects.With(server), trusted, limit) {
			return true
		}
		trusted = trusted.With(server)
	}
	return false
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
