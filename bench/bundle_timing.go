package main

import (
	"context"
	"io"
	"log"
	"math/rand/v2"
	"slices"
	"sort"

	"github.com/semantic-pir/sempir"
	"github.com/semantic-pir/sempir/internal/slots"
	"github.com/semantic-pir/sempir/pirhttp"
)

// extremes returns the emptiest and the fullest set whose least room is the given
// one. Every message must be one block. Such sets are the slowest to place, and
// have the most names.
func extremes(lengths []int64, room int) (emptiest, fullest []int) {
	bundle, grid := must(sempir.NewBundle(2, 1, lengths)), must(slots.NewLadder(lengths)).RoundUp(int64(room))
	order := rand.New(rand.NewPCG(1, 2)).Perm(len(lengths))
	firstAbove := func(room int64) int {
		return sort.Search(grid.Slots()+1, func(count int) bool { return must(bundle.Room(order[:count])) > room })
	}
	emptiest, fullest = order[:firstAbove(grid.Room()/2)], order[:firstAbove(grid.Room())-1]
	if must(bundle.Room(emptiest)) != int64(room) || must(bundle.Room(fullest)) != int64(room) {
		log.Fatalf("%d bytes is no room of the ladder", room)
	}
	return emptiest, fullest
}

// timingOfBundles shows what a server can time, for the extreme sets of a room.
func timingOfBundles() {
	heading("pause", "room", "files", "emptiest set, ms", "fullest", "fullest / emptiest")
	report := func(label string, room int, sets [2][]int, emptiest, fullest float64) {
		row("%s | %s | %d and %d | %.2f | %.2f | %.3f", label, sizeName(room), len(sets[0]), len(sets[1]), emptiest, fullest, fullest/emptiest)
	}

	lengths := slices.Repeat([]int64{64 * kiB}, 1<<20) // the blocks of Debian
	bundle := must(sempir.NewBundle(2, 1, lengths))
	for _, room := range []int{6 * miB, 96 * miB, 1536 * miB} {
		emptiest, fullest := extremes(lengths, room)
		draw := func(set []int) contender {
			return timed(1, func() {
				_, _, err := bundle.Query(set, must(bundle.Room(set)))
				check(err)
			})
		}
		t := race(draw(emptiest), draw(fullest))
		report("`Room` and `Query`, on 64 GiB", room, [2][]int{emptiest, fullest}, t[0], t[1])
	}

	const room = 3 * miB
	ctx, c, s := context.Background(), load(evenMessages(64*miB, 2*kiB)), new(spy)
	watching, stopFirst := s.serve(c)
	other, stopOther := new(spy).serve(c)
	defer stopFirst()
	defer stopOther()
	emptiest, fullest := extremes(c.Manifest().Lengths(), room)
	for _, mode := range []struct {
		label   string
		options pirhttp.ClientOptions
		sets    [2][]int
	}{
		{"with `Bundle`", pirhttp.ClientOptions{Bundle: true}, [2][]int{emptiest, fullest}},
		{"with `Room`", pirhttp.ClientOptions{Room: room}, [2][]int{nil, fullest}},
	} {
		client, names := must(pirhttp.Connect(ctx, []string{watching, other}, &mode.options)), map[string][]string{"another": {nameOf(0)}}
		for i, set := range mode.sets {
			for _, file := range set {
				names[nameOf(i)] = append(names[nameOf(i)], nameOf(file))
			}
		}
		fetch := func(set string) {
			check(client.FetchAll(ctx, names[set], func(string, io.WriterTo) error { return nil }))
		}
		first, second := s.medianPauses(10**rounds, func(set string) { fetch("another"); fetch(set) })
		report("before the query of `FetchAll`, "+mode.label, room, mode.sets, first, second)
		first, second = s.medianPauses(10**rounds, func(set string) { fetch(set); fetch("another") })
		report("after its answer", room, mode.sets, first, second)
	}
}
