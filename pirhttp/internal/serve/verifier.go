package serve

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/semantic-pir/sempir/catalog"
)

// maxVerifyWait is how long a request waits for a pack that is being verified again.
// That is enough for a small pack, and well within a proxy's timeout.
const maxVerifyWait = 2 * time.Second

// errVerifying is the one failure of a pack that may pass by itself.
var errVerifying = errors.New("the pack is being verified again")

// A verifiable is the part of a [catalog.Catalog] that a verifier uses.
type verifiable interface {
	Check() error
	Verify(context.Context) error
}

// A verifier says whether a catalogue may be served. It checks the digests in the
// background, and one such check is a run. Serving a damaged file is a leak: it spoils
// just the answers whose queries pick it, and another operator, who knows all of that
// query but the wanted digit, sees whether the client goes on.
type verifier struct {
	files verifiable
	ctx   context.Context
	stop  context.CancelFunc // ends verification for good

	mu        sync.Mutex
	running   chan struct{} // closed at the end of the current run; nil if there is none
	runs      int           // that have started
	notBefore time.Time     // for the next run
	// distrusted is set when this catalogue, or one of the same files that it replaced,
	// was found damaged. It is then not served until a run has succeeded.
	distrusted bool
}

func newVerifier(files verifiable, distrusted bool) *verifier {
	v := &verifier{files: files, distrusted: distrusted}
	v.ctx, v.stop = context.WithCancel(context.Background())
	return v
}

// start begins a run, unless one is under way or has just failed to read. It returns a
// channel that closes when the current run ends, or nil if there is none.
func (v *verifier) start() <-chan struct{} {
	v.mu.Lock()
	defer v.mu.Unlock()
	if v.running == nil && v.ctx.Err() == nil && !time.Now().Before(v.notBefore) {
		v.running = make(chan struct{})
		v.runs++
		go v.run()
	}
	return v.running
}

func (v *verifier) run() {
	started := time.Now()
	err := v.files.Verify(v.ctx) // Check reports the result from now on
	v.mu.Lock()
	defer v.mu.Unlock()
	switch {
	case err == nil:
		v.distrusted = false
	case errors.Is(err, catalog.ErrMalformedPack):
		v.distrusted = true
	case !errors.Is(err, catalog.ErrChanged):
		// A failing disk is read at most half of the time.
		v.notBefore = time.Now().Add(time.Since(started))
	}
	close(v.running)
	v.running = nil
}

// state returns the number of runs so far, and whether the catalogue is distrusted.
func (v *verifier) state() (runs int, distrusted bool) {
	v.mu.Lock()
	defer v.mu.Unlock()
	return v.runs, v.distrusted
}

// check returns why the catalogue cannot be served now, or nil. If a run could change
// that, it starts one, and returns the channel that start does.
func (v *verifier) check() (running <-chan struct{}, err error) {
	if err = v.status(); err == nil || errors.Is(err, catalog.ErrMalformedPack) {
		return nil, err
	}
	return v.start(), err
}

// await is like check, but gives a run a moment to end. If the run goes on, the error
// is errVerifying.
func (v *verifier) await(ctx context.Context) error {
	running, err := v.check()
	if running == nil {
		return err
	}
	timeout := time.After(maxVerifyWait)
	// The first run may have begun before the change, which then makes it fail.
	for range 2 {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-timeout:
			if v.status() == nil { // the failure was a passing one
				return nil
			}
			return errVerifying
		case <-running:
		}
		if running, err = v.check(); running == nil {
			break
		}
	}
	return err
}

// status returns why the catalogue cannot be served now, or nil.
func (v *verifier) status() error {
	_, distrusted := v.state()
	err := v.files.Check()
	if err == nil && distrusted {
		return errVerifying
	}
	return err
}

// guard runs compute, which reads the catalogue, and succeeds only if what it read was
// sound. If the pack changes meanwhile and passes verification, compute runs again.
func (v *verifier) guard(ctx context.Context, compute func() error) error {
	for {
		if err := v.await(ctx); err != nil {
			return err
		}
		before, _ := v.state()
		err := compute()
		if ctx.Err() != nil {
			return ctx.Err()
		}
		if err := v.await(ctx); err != nil {
			return err
		}
		// A pack that has changed passes again only in a run that starts afterwards.
		if after, _ := v.state(); after == before {
			if err != nil { // a mapped page could not be read, so find out whether that lasts
				v.start()
			}
			return err
		}
	}
}
