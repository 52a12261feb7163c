package sempir

import (
	"math/bits"
	"slices"
	"time"

	"golang.org/x/exp/constraints"

	"github.com/semantic-pir/sempir/internal/draw"
	"github.com/semantic-pir/sempir/internal/pace"
	"github.com/semantic-pir/sempir/internal/slots"
)

// A Bundle fetches any set of messages with one query to each server. Up to T
// servers together learn only its room: a size, from a ladder that doubles, that
// holds the set. The download is N/(N−T) times the room, but for rounding.
//
// It is a batch code (Ishai, Kushilevitz, Ostrovsky and Sahai 2004) with three
// choices (Angel, Chen, Laine and Setty 2018), and is not in the paper. Messages
// are cut into blocks of one size, each block lies in three slots, and the client
// gives every wanted block a slot of its own. Each slot is then one retrieval, as
// in [Scheme2] if T = 1 and otherwise as in [Threshold].
//
// Any [Database] answers the queries. Whatever the room, that reads three times as
// much as an ordinary answer, in scattered blocks, so the messages should be in
// memory. A Bundle is immutable and safe for concurrent use. The zero value is not
// valid.
type Bundle struct {
	header     header // with no width
	ranks      *ranking
	ladder     slots.Ladder
	firstBlock []int32 // by rank
	empty      int     // the number of empty messages
}

var errNoBundle = errorf(ErrInvalid, "the bundle is nil or a zero value; use NewBundle")

// NewBundle returns the bundle for n servers that each hold messages of the given
// lengths, and of which up to t may collude. The limits on n are those of
// [Striped] if t = 1, and otherwise those of [Threshold]. The messages may hold
// 2^44 bytes in all, and a query may take 256 MiB.
func NewBundle[L constraints.Integer](n, t int, lengths []L) (*Bundle, error) {
	if err := checkBundleServers(n, t); err != nil {
		return nil, err
	}
	checked, err := checkInstance(n, lengths)
	if err != nil {
		return nil, err
	}
	ladder, err := slots.NewLadder(checked)
	if err != nil {
		return nil, errorf(ErrLimit, "%v", err)
	}
	if err := checkBundleQuerySize(n, t, ladder); err != nil {
		return nil, err
	}
	ranks := rankByLength(checked)
	h := header{kind: kindBundle, servers: n, colluding: t, fingerprint: fingerprintOf(checked), class: anyLength}
	return &Bundle{h, ranks, ladder, ladder.FirstBlocks(ranks.lengths), len(checked) - countLongerThan(ranks.lengths, 0)}, nil
}

func checkBundleServers(n, t int) error {
	if err := checkServers(n, 2); err != nil || t == 1 {
		return err
	}
	if err := checkColluding(t, n-1); err != nil {
		return err
	}
	return checkThreshold(n, t)
}

func checkBundleQuerySize(n, t int, ladder slots.Ladder) error {
	grids := ladder.Grids()
	if size := grids[len(grids)-1].QuerySize(n, t); size > slots.HeaderSize+slots.MaxBodySize {
		return errorf(ErrLimit, "a bundle's query to one of %d servers, of which %d may collude, takes up to %d bytes, and the limit is 2^28", n, t, size)
	}
	return nil
}

func (b *Bundle) valid() bool { return b != nil && b.ranks != nil }

// Room returns the least room, in bytes, that holds the wanted messages. They may
// repeat, in any order. The time that it takes depends on that room alone.
func (b *Bundle) Room(wants []int) (int64, error) {
	start := time.Now()
	set, err := b.newSet(wants)
	if err != nil {
		return 0, err
	}
	grid, _ := b.placeFrom(b.ladder.RoundUp(0), set)
	pace.Wait(start, b.placingTime(grid))
	return grid.Room(), nil
}

// placeFrom places a set in the first room that holds it, from the given one up.
// The widest holds every set.
func (b *Bundle) placeFrom(grid slots.Grid, set *wantedSet) (slots.Grid, []int32) {
	for blocks := b.blocksOf(set); ; grid.Width *= 2 {
		if occupants, ok := grid.Place(blocks); ok {
			return grid, occupants
		}
	}
}

// placingTime is several times what the hardest sets of a room take to place. A
// server sees the pause before its query, so every set is made to take this long.
func (b *Bundle) placingTime(grid slots.Grid) time.Duration {
	// A wide room takes more moves for each block, and outgrows the caches.
	doublings := time.Duration(bits.TrailingZeros(uint(grid.Width)))
	perSlot := max(2*time.Microsecond, doublings*doublings*20*time.Nanosecond)
	return 100*time.Microsecond + time.Duration(grid.Slots())*perSlot + time.Duration(b.empty)*50*time.Nanosecond
}

// Query draws one query for each server, to fetch the wanted messages. Each query
// must go to a different server. It rounds room up to the ladder, or down to the
// widest room, which holds all messages. If the wanted ones do not fit in that,
// the error wraps [ErrLimit]. With no wants, it draws a bundle that fetches
// nothing and looks like any other of its room.
//
// Pass what [Bundle.Room] returns to download the least, or always the same room
// to make all retrievals look alike. The time that Query takes depends on the
// room alone.
func (b *Bundle) Query(wants []int, room int64) ([]Query, *Secret, error) {
	return b.query(wants, room, draw.Secure())
}

func (b *Bundle) query(wants []int, room int64, source draw.Source) ([]Query, *Secret, error) {
	start := time.Now()
	set, err := b.newSet(wants)
	if err != nil {
		return nil, nil, err
	}
	if room < 0 {
		return nil, nil, errorf(ErrInvalid, "the room is %d bytes, and must not be negative", room)
	}
	grid := b.ladder.RoundUp(room)
	var occupants []int32
	fits := set.blocks <= grid.Slots()
	if fits {
		occupants, fits = grid.Place(b.blocksOf(set))
	}
	if fits {
		b.order(set, grid, occupants)
	}
	// A caller may go on to send an idle bundle, so a refusal takes as long.
	pace.Wait(start, b.placingTime(grid))
	if !fits {
		return nil, nil, errorf(ErrLimit, "the wanted messages do not fit in a room of %d bytes; Bundle.Room gives the least that holds them", grid.Room())
	}
	queries, secret := b.drawQueries(set, grid, occupants, source)
	return queries, secret, nil
}

// drawQueries makes the queries for a set that has been placed.
func (b *Bundle) drawQueries(set *wantedSet, grid slots.Grid, occupants []int32, source draw.Source) ([]Query, *Secret) {
	h := b.headerOf(grid)
	code := newSlotCode(h, grid)
	queries, bodies := newQueries(h, code.format.Size())
	code.drawIdle(source, bodies)
	for slot, block := range occupants {
		set.sideServers[slot] = code.ask(bodies, slot, block)
	}
	return queries, set.secret(h, code)
}

func (b *Bundle) headerOf(grid slots.Grid) header {
	h := b.header
	h.logWidth = bits.TrailingZeros(uint(grid.Width))
	return h
}

// owns checks that a secret's header is from this bundle.
func (b *Bundle) owns(h header) error {
	if h.fingerprint != b.header.fingerprint {
		return errorf(ErrInvalid, "the secret is from a scheme for other message lengths")
	}
	if h.logWidth = 0; h != b.header {
		return errorf(ErrInvalid, "the secret is from %v, not from %v", h, b.header)
	}
	return nil
}

// Decode returns the messages in the order of wants, from the answers in the order
// of the queries. It changes neither argument. A message that was wanted twice is
// returned as the same slice twice.
//
// It checks all padding and all idle slots, so damage gives [ErrCorruptAnswer] or a
// wrong message, unless the damage of several servers cancels out. That depends on
// the damage alone, but which of the two failures comes depends on the set. Against
// dishonest servers, compare every message with a trusted digest, and treat all
// failures alike. Decode does the same work for every set of a room.
func (b *Bundle) Decode(secret *Secret, answers [][]byte) ([][]byte, error) {
	if !b.valid() {
		return nil, errNoBundle
	}
	r, err := secret.retrieval()
	if err != nil {
		return nil, err
	}
	if err := b.owns(r.header); err != nil {
		return nil, err
	}
	once := *r
	once.decoder = r.set.decodeEachOnce
	joined, err := once.decodeInMemory(answers)
	if err != nil {
		return nil, err
	}
	messages := make([][]byte, len(r.set.wants))
	for i, w := range r.set.wants {
		messages[i] = slices.Clip(joined[w.offset:][:w.length])
	}
	return messages, nil
}
