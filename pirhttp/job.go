package pirhttp

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"math"
	"math/bits"
	"math/rand/v2"
	"slices"

	"github.com/semantic-pir/sempir"
	"github.com/semantic-pir/sempir/pirhttp/internal/store"
	"github.com/semantic-pir/sempir/pirhttp/internal/wire"
)

// A job turns the wanted names into retrievals. It is the only part of a call that
// knows them.
type job interface {
	// draw adds fresh retrievals to the store for all that is not verified yet, and
	// returns their classes.
	draw(ctx context.Context, l *listing, servers int, s *store.Store) ([]wire.Class, error)
	// restart forgets what has arrived, since all files must be from one catalogue.
	restart()
	// result returns what has come of the i-th name. Both are nil if its retrieval did
	// not arrive. With an error, any file is one that stood in for the wanted one.
	result(i int) (store.File, error)
	// finish does the work of saving for the retrievals that nobody wants.
	finish()
}

// A filesJob makes one retrieval for each name.
type filesJob struct {
	names     []string
	noClasses bool
	orders    []order // in the order in which they are sent; nil before the first draw
	byName    [][]int // the orders for each name
}

// An order is one retrieval of a name. Two classes for one file would give away
// their overlap, so all attempts keep the class of the first.
type order struct {
	name      int
	class     wire.Class
	retrieval *store.Retrieval
	missed    error // why the retrieval is for another file
}

func (j *filesJob) placeOrders(l *listing) {
	for i, name := range j.names {
		class := l.classOf(name)
		if j.noClasses {
			class = wire.AllLengths
		}
		j.orders = append(j.orders, order{name: i, class: class})
	}
	if !j.noClasses && len(l.classes) > 1 {
		j.orders = roundUpClasses(j.orders)
	}
	j.byName = make([][]int, len(j.names))
	for i, o := range j.orders {
		j.byName[o.name] = append(j.byName[o.name], i)
	}
}

// roundUpClasses sorts orders by class, and repeats some until each class has a power
// of two. A repeat is as much needed as the first order for its name, and all are
// shuffled, so a server that damages one cannot learn whether it was only padding.
func roundUpClasses(orders []order) (rounded []order) {
	slices.SortStableFunc(orders, func(a, b order) int { return cmp.Compare(a.class.Least, b.class.Least) })
	for len(orders) > 0 {
		count := 1
		for count < len(orders) && orders[count].class == orders[0].class {
			count++
		}
		class := slices.Concat(orders[:count], orders[:1<<bits.Len(uint(count-1))-count])
		rand.Shuffle(len(class), func(a, b int) { class[a], class[b] = class[b], class[a] })
		rounded, orders = append(rounded, class...), orders[count:]
	}
	return rounded
}

func (j *filesJob) draw(ctx context.Context, l *listing, servers int, s *store.Store) (classes []wire.Class, err error) {
	if j.orders == nil {
		j.placeOrders(l)
	}
	for i := range j.orders {
		if o := &j.orders[i]; !o.retrieval.Verified() {
			if ctx.Err() != nil {
				return nil, ctx.Err()
			}
			if err := o.draw(j.names[o.name], l, servers, s); err != nil {
				return nil, err
			}
			classes = append(classes, o.class)
		}
	}
	return classes, nil
}

// draw fetches a stand-in for a file that is missing or has left its class. To stop
// early would show the servers that the wanted file is one that they changed.
func (o *order) draw(name string, l *listing, servers int, s *store.Store) error {
	scheme, err := l.schemeFor(servers, o.class)
	if err != nil {
		return err
	}
	if err := l.options.checkMemory(s, scheme.longest); err != nil {
		return err
	}
	var file int
	if file, o.missed = l.manifest.Lookup(name); o.missed == nil && !o.class.Holds(l.files[file].Length) {
		o.missed = fmt.Errorf("%w: %q", ErrClassChanged, name)
	}
	if o.missed != nil {
		file = scheme.standIn
	}
	queries, secret, err := scheme.Query(file)
	if err != nil {
		return err
	}
	if len(queries) != servers || len(secret.AnswerSizes()) != servers {
		return fmt.Errorf("%w: NewScheme made a scheme for %d servers, not %d", sempir.ErrInvalid, len(queries), servers)
	}
	o.retrieval, err = s.AddSingle(store.Single{Scheme: scheme.Scheme, Manifest: l.manifest, Index: file, File: l.files[file], Longest: scheme.longest}, queries, secret)
	return err
}

// checkMemory refuses a Fetch that costs as much as too long a file.
func (o *ClientOptions) checkMemory(s *store.Store, longest int64) error {
	// The second limit leaves room for the answers in the address space.
	if limit := min(cmp.Or(o.MaxFileSize, 1<<30), math.MaxInt/4); s.InMemory && longest > limit {
		return fmt.Errorf("%w: a retrieval costs as much as a file of %d bytes, and the limit in memory is %d; use FetchTo, or size classes",
			sempir.ErrLimit, longest, limit)
	}
	return nil
}

func (j *filesJob) restart() {
	for i := range j.orders {
		j.orders[i].retrieval = nil
	}
}

func (j *filesJob) result(name int) (store.File, error) {
	if j.orders == nil || slices.ContainsFunc(j.byName[name], func(i int) bool { return !j.orders[i].retrieval.Verified() }) {
		return nil, nil
	}
	first := j.orders[j.byName[name][0]]
	return first.retrieval.File(0), first.missed
}

func (j *filesJob) finish() {
	for i, o := range j.orders {
		if j.byName[o.name][0] != i && o.retrieval.Verified() {
			o.retrieval.File(0).WriteTo(io.Discard)
		}
	}
}
