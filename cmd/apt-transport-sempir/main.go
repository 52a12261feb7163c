// Command apt-transport-sempir is the apt method for sempir:// sources. It fetches
// all packages of an install as one bundle, so that no server learns which they are.
//
// apt starts it as /usr/lib/apt/methods/sempir. The guide is docs/apt.md.
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"time"
)

func main() {
	if len(os.Args) > 1 {
		fmt.Fprintln(os.Stderr, "This is a method for apt, which starts it as /usr/lib/apt/methods/sempir. See docs/apt.md.")
		os.Exit(2)
	}
	if err := run(context.Background(), os.Stdin, os.Stdout); err != nil {
		os.Exit(100)
	}
}

// run serves apt until it hangs up, or until a failure, which it also tells apt of.
func run(ctx context.Context, from io.Reader, to io.Writer) error {
	m := &method{apt: &sender{to: to}}
	m.apt.send("100 Capabilities", "Version", "1", "Pipeline", "true", "Send-Config", "true", "Send-URI-Encoded", "true")
	err := m.serve(ctx, receive(from))
	if err != nil {
		m.apt.send("401 General Failure", "Message", err.Error())
	}
	return err
}

// A method holds what lasts for one run of apt.
type method struct {
	apt     *sender
	config  *config
	bundled bool // whether packages have been fetched
}

// quietTime ends a batch of requests, since apt does not mark the last one. It
// writes all of an install's at once, as fast as the pipe takes them.
const quietTime = 200 * time.Millisecond

func (m *method) serve(ctx context.Context, apt *receiver) error {
	for {
		messages, err := apt.batch(quietTime)
		if err == io.EOF {
			return nil
		} else if err != nil {
			return err
		}
		var requests []request
		for _, message := range messages {
			switch message.code {
			case codeConfiguration:
				err = m.configure(message)
			case codeAcquire:
				var r request
				r, err = parseRequest(message, m.config)
				requests = append(requests, r)
			}
			if err != nil {
				return err
			}
		}
		if err := m.checkWhole(requests); err != nil {
			return err
		}
		if err := m.fetch(ctx, requests); err != nil {
			return err
		}
	}
}

func (m *method) configure(configuration message) (err error) {
	if m.config, err = parseConfig(configuration.fields["config-item"]); err != nil {
		return err
	}
	return enterSandbox(m.config.sandboxUser, m.config.cacheDir)
}

// checkWhole refuses packages that may be only a part of an install. The rooms of
// the parts would show the servers more than the room of the whole.
func (m *method) checkWhole(requests []request) error {
	switch {
	case !slices.ContainsFunc(requests, func(r request) bool { return !r.index }):
		return nil
	case len(requests) >= m.config.pipelineDepth:
		return fmt.Errorf(`apt hands over only %d requests at a time, which would split this install into several bundles; `+
			`set Acquire::Max-Pipeline-Depth "100000"; as the file 50sempir does`, m.config.pipelineDepth)
	case m.bundled:
		return errors.New("apt asked for more packages after the bundle had left, and a second one would show the servers more; " +
			"remove other sources of the same packages, or run the command again to send it")
	}
	m.bundled = true
	return nil
}

// fetch sends a bundle for each catalogue. They leave side by side, or the time that
// saving one takes would show the next one's servers how full it was.
func (m *method) fetch(ctx context.Context, requests []request) error {
	byMirror := map[*mirror][]request{}
	for _, r := range requests {
		byMirror[r.mirror] = append(byMirror[r.mirror], r)
	}
	if len(requests) > 0 {
		// Long answers wait beside apt's downloads, where the sandbox user can always write.
		os.Setenv("TMPDIR", filepath.Dir(requests[0].filename))
	}
	failures := make(chan error)
	for mirror, requests := range byMirror {
		go func() { failures <- fetchBundle(ctx, m.apt, mirror, requests) }()
	}
	var err error
	for range byMirror {
		err = errors.Join(err, <-failures)
	}
	return err
}
