package pirhttp

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/semantic-pir/sempir"
	"github.com/semantic-pir/sempir/catalog"
	"github.com/semantic-pir/sempir/internal/pace"
	"github.com/semantic-pir/sempir/pirhttp/internal/store"
	"github.com/semantic-pir/sempir/pirhttp/internal/wire"
)

// A bundleJob makes one retrieval for all names.
type bundleJob struct {
	names []string
	// room is 0 until the first draw, unless the caller has fixed it. Two rooms for
	// one set would say more than either, so all attempts keep it.
	room  int64
	first *listing // under which the room was shown

	retrieval *store.Retrieval
	places    []int   // of each name among the retrieval's files
	missed    []error // by name
	outgrown  error   // if the files of a new catalogue do not fit
}

func (j *bundleJob) draw(ctx context.Context, l *listing, servers int, s *store.Store) ([]wire.Class, error) {
	bundle, err := l.bundleFor(servers)
	if err != nil {
		return nil, err
	}
	start := time.Now()
	wants, set := j.lookUp(l)
	lookingUp := time.Since(start)
	if j.room == 0 {
		if j.room, err = bundle.Room(wants); err != nil {
			return nil, err
		}
	}
	grid := bundle.ladder.RoundUp(j.room)
	// A server sees the pause before its query, so few names take as long as a room full.
	pace.WaitUnlessDone(ctx, time.Now().Add(-lookingUp), 100*time.Microsecond+time.Duration(grid.Slots()+bundle.empty)*5*time.Microsecond)
	if ctx.Err() != nil {
		return nil, ctx.Err()
	}
	if err := l.options.checkMemory(s, min(grid.Room(), l.longest)); err != nil {
		return nil, err
	}

	start = time.Now()
	queries, secret, err := bundle.Query(wants, j.room)
	if j.outgrown = nil; errors.Is(err, sempir.ErrLimit) {
		if j.first == nil {
			return nil, errNoRoom(bundle, wants, grid.Room())
		}
		// To give up now would show that the set has grown, so an idle bundle goes out.
		j.outgrown = fmt.Errorf("%w: the catalogue has changed, and the files no longer fit in the room of %d bytes that the servers were shown",
			sempir.ErrLimit, grid.Room())
		set = store.Set{}
		queries, secret, err = bundle.Query(nil, j.room)
	}
	if err != nil {
		return nil, err
	}
	if j.first = cmp.Or(j.first, l); j.first != l {
		// This is ample for two tries at a query, and hides whether it took them.
		pace.WaitUnlessDone(ctx, start, 10*time.Millisecond+time.Duration(grid.Slots())*50*time.Microsecond+
			time.Duration(bundle.empty)*time.Microsecond+time.Duration(servers*len(queries[0]))*100*time.Nanosecond)
	}
	set.Room, set.Slots, set.Longest = grid.Room(), grid.Slots(), min(grid.Room(), l.longest)
	j.retrieval = s.AddSet(set, queries, secret)
	return []wire.Class{wire.AllLengths}, nil
}

// lookUp finds the files of the names, each once. A name that is missing takes no room.
func (j *bundleJob) lookUp(l *listing) (wants []int, set store.Set) {
	j.places, j.missed = make([]int, len(j.names)), make([]error, len(j.names))
	places, offset := make(map[int]int, len(j.names)), int64(0)
	set.Files = make([]catalog.File, 0, len(j.names))
	for i, name := range j.names {
		var file int
		if file, j.missed[i] = l.manifest.Lookup(name); j.missed[i] != nil {
			continue
		}
		if _, repeated := places[file]; !repeated {
			places[file], wants = len(wants), append(wants, file)
			set.Files, set.Offsets = append(set.Files, l.files[file]), append(set.Offsets, offset)
			offset += l.files[file].Length
		}
		j.places[i] = places[file]
	}
	return wants, set
}

func errNoRoom(bundle *bundleScheme, wants []int, room int64) error {
	needed, err := bundle.Room(wants)
	if err != nil {
		return err
	}
	return fmt.Errorf("%w: the files do not fit in a room of %d bytes; the least that holds them has %d", sempir.ErrLimit, room, needed)
}

func (j *bundleJob) restart() { j.retrieval = nil }

func (j *bundleJob) result(name int) (store.File, error) {
	switch {
	case !j.retrieval.Verified():
		return nil, nil
	case j.outgrown != nil:
		return j.retrieval.Nothing(), j.outgrown
	case j.missed[name] != nil:
		return j.retrieval.Nothing(), j.missed[name]
	}
	return j.retrieval.File(j.places[name]), nil
}

func (j *bundleJob) finish() {}
