package pirhttp

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"sync"

	"github.com/semantic-pir/sempir"
	"github.com/semantic-pir/sempir/catalog"
	"github.com/semantic-pir/sempir/pirhttp/internal/wire"
)

func cutsOf(c wire.Class) (cuts []int64) {
	if c.Least > wire.AllLengths.Least {
		cuts = append(cuts, c.Least-1)
	}
	if c.Most < wire.AllLengths.Most {
		cuts = append(cuts, c.Most)
	}
	return cuts
}

// An offer is a manifest, with the classes and schemes for fetching its files.
type offer struct {
	options  *ClientOptions
	manifest *catalog.Manifest
	files    []catalog.File
	classes  []sempir.Class // shortest first

	mu    sync.Mutex
	bases map[int]sempir.Scheme // by the number of servers
	plans map[planKey]*plan
}

type planKey struct {
	servers int
	class   wire.Class
}

// A plan is how to fetch from one class with some number of servers.
type plan struct {
	scheme  sempir.Scheme
	standIn int // a file of the class, to fetch when the wanted one is not in it
	longest int64
}

func newOffer(m *catalog.Manifest, servers int, options *ClientOptions) (*offer, error) {
	lengths, limit := m.Lengths(), min(cmp.Or(options.MaxFileSize, math.MaxInt64), 1<<40)
	if longest := slices.Max(lengths); longest > limit {
		return nil, fmt.Errorf("%w: the manifest lists a file of %d bytes, and the limit is %d", sempir.ErrLimit, longest, limit)
	}
	base, err := options.scheme(servers, lengths)
	if err != nil {
		return nil, err
	}
	o := &offer{options: options, manifest: m, files: m.Files(), bases: map[int]sempir.Scheme{servers: base}, plans: map[planKey]*plan{}}
	o.classes, err = chooseClasses(base, lengths, options)
	return o, err
}

func chooseClasses(base sempir.Scheme, lengths []int64, options *ClientOptions) (_ []sempir.Class, err error) {
	cuts := options.Cuts
	if options.Classes > 1 {
		if cuts, err = sempir.ChooseCuts(lengths, nil, options.Classes, options.Crowd); err != nil {
			return nil, err
		}
	}
	if len(cuts) == 0 {
		return []sempir.Class{{MaxLength: wire.AllLengths.Most, Messages: len(lengths), Download: base.Download()}}, nil
	}
	classed, err := sempir.NewClassed(base, cuts)
	if err != nil {
		return nil, err
	}
	for _, c := range classed.Classes() {
		if c.Messages < options.Crowd {
			limits := fmt.Sprintf("%d to %d bytes", c.MinLength, c.MaxLength)
			if c.MaxLength == wire.AllLengths.Most {
				limits = fmt.Sprintf("%d bytes and more", c.MinLength)
			}
			return nil, fmt.Errorf("%w: the class of %s holds %d of the files, and the crowd must be at least %d",
				sempir.ErrInvalid, limits, c.Messages, options.Crowd)
		}
	}
	return classed.Classes(), nil
}

func (o *offer) classHolding(file int) sempir.Class {
	return o.classes[slices.IndexFunc(o.classes, func(c sempir.Class) bool { return o.files[file].Length <= c.MaxLength })]
}

// classOf puts a name that is not listed in the class where it stands out least.
func (o *offer) classOf(name string) wire.Class {
	c := slices.MaxFunc(o.classes, func(a, b sempir.Class) int { return cmp.Compare(a.Messages, b.Messages) })
	if file, err := o.manifest.Lookup(name); err == nil {
		c = o.classHolding(file)
	}
	return wire.Class{Least: c.MinLength, Most: c.MaxLength}
}

// plan also takes a class that was chosen under an earlier manifest.
func (o *offer) plan(servers int, c wire.Class) (_ *plan, err error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if p := o.plans[planKey{servers, c}]; p != nil {
		return p, nil
	}
	p := &plan{scheme: o.bases[servers], longest: -1}
	for i, f := range o.files {
		if c.Holds(f.Length) && f.Length > p.longest {
			p.standIn, p.longest = i, f.Length
		}
	}
	if p.longest < 0 {
		return nil, fmt.Errorf("%w, or is gone: the new catalogue has no file of %d to %d bytes", ErrClassChanged, c.Least, c.Most)
	}
	if p.scheme == nil {
		if p.scheme, err = o.options.scheme(servers, o.manifest.Lengths()); err != nil {
			return nil, err
		}
		o.bases[servers] = p.scheme
	}
	if c != wire.AllLengths {
		if p.scheme, err = sempir.NewClassed(p.scheme, cutsOf(c)); err != nil {
			return nil, err
		}
	}
	o.plans[planKey{servers, c}] = p
	return p, nil
}
