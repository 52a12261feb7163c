package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/semantic-pir/sempir"
	"github.com/semantic-pir/sempir/catalog"
	"github.com/semantic-pir/sempir/internal/defaults"
	"github.com/semantic-pir/sempir/pirhttp"
)

// clientFlags say how a command reaches the servers.
type clientFlags struct {
	urls, authorities []string
	pin, config       string
	noCache           bool
	options           pirhttp.ClientOptions
	bar               progress
	prepared          bool
}

func (f *clientFlags) add(cmd *cobra.Command) {
	f.options.MaxManifestSize, f.options.Collusion = defaults.MaxManifestSize, 1
	flags := cmd.Flags()
	flags.StringArrayVar(&f.urls, "server", nil, "`URL` of a server; give it once for each, at least twice")
	flags.Var((*positive)(&f.options.Collusion), "collusion", "`number` of servers that may pool what they see")
	flags.IntVar(&f.options.Spare, "spare", 0, "`number` of servers that may fail, lag or lie")
	flags.StringVar(&f.pin, "pin", "", "accept only the manifest with this `digest`")
	flags.StringArrayVar(&f.authorities, "ca", nil, "trust only the authorities in this PEM `file`; give one for each server in order, or URL=FILE")
	flags.BoolVar(&f.options.AllowInsecureHTTP, "allow-insecure-http", false, "allow plain HTTP beyond loopback, where an eavesdropper learns the file")
	flags.DurationVar(&f.options.StallTimeout, "stall-timeout", defaults.StallTimeout, "give up on a server that moves no byte for this long")
	flags.Var((*byteSize)(&f.options.MaxFileSize), "max-file-size", "refuse a catalogue with a longer file (default what the temporary folder holds)")
	flags.Var((*byteSize)(&f.options.MaxManifestSize), "max-manifest-size", "refuse a longer manifest")
	flags.BoolVar(&f.noCache, "no-cache", false, "do not use or keep manifests in your cache folder")
	flags.StringVar(&f.config, "config", "", "read --server and the other flags of a deployment from this `file`, one in a line (default $SEMPIR_CONFIG)")
	onRepeat(cmd, refuseRepeat, "pin", "collusion", "spare", "config")
}

// addTradeoffs adds the flags that show the servers something, for a smaller download.
func (f *clientFlags) addTradeoffs(cmd *cobra.Command) {
	f.options.Crowd = defaults.Crowd
	flags := cmd.Flags()
	flags.Var(classesFlag{&f.options}, "classes", "show the servers the file's size class, for a smaller download: a `number` of classes, or cuts like 8KiB,32KiB")
	flags.Var((*positive)(&f.options.Crowd), "crowd", "least `number` of files in a size class")
	flags.BoolVar(&f.options.Bundle, "bundle", false, "fetch all the files with one query, which shows the servers only their rounded total, the room")
	flags.Var((*byteSize)(&f.options.Room), "room", "fetch a bundle with this room, rounded up, so that all runs look alike")
	onRepeat(cmd, refuseRepeat, "classes", "crowd", "bundle", "room")
}

// checkTradeoffs refuses flags that contradict each other, and lets --room imply --bundle.
func (f *clientFlags) checkTradeoffs(cmd *cobra.Command) error {
	given := cmd.Flags().Changed
	if given("room") && given("bundle") && !f.options.Bundle {
		return withHint(errors.New("--room is for a bundle, and --bundle is false"), "leave one of them out")
	}
	if f.options.Bundle = f.options.Bundle || given("room"); f.options.Bundle && given("classes") {
		return withHint(errors.New("--classes cannot go with --bundle or --room"), "a bundle has no size classes; give one or the other, here or in the --config file")
	}
	if given("crowd") && !given("classes") {
		note(cmd, "--crowd does nothing without --classes")
	}
	return nil
}

// parsePin refuses an empty pin, as from an unset variable, which must not mean none.
func parsePin(text string) (pin catalog.Digest, err error) {
	if err := pin.UnmarshalText([]byte(text)); err != nil || pin == (catalog.Digest{}) {
		return pin, withHint(fmt.Errorf("--pin %q is not a manifest digest", text), "it is the 64 hexadecimal digits that serve logs and list shows")
	}
	return pin, nil
}

// prepare reads the configuration and checks the flags, without contacting any
// server. It does so once, and connect calls it.
func (f *clientFlags) prepare(cmd *cobra.Command) (err error) {
	if f.prepared {
		return nil
	}
	if err := f.configure(cmd); err != nil {
		return err
	}
	if err := f.checkTradeoffs(cmd); err != nil {
		return err
	}
	if cmd.Flags().Changed("pin") {
		if f.options.Pin, err = parsePin(f.pin); err != nil {
			return err
		}
	}
	if f.options.RootCAs, err = assignAuthorities(cmd, f.authorities, f.urls); err != nil {
		return withHint(err, "--ca takes a PEM file: one for each https --server in their order, or URL=FILE")
	}
	if cache, err := os.UserCacheDir(); err == nil && !f.noCache {
		f.options.CacheDir = filepath.Join(cache, "sempir")
	}
	f.prepared = true
	return nil
}

func (f *clientFlags) connect(cmd *cobra.Command) (client *pirhttp.Client, err error) {
	if err := f.prepare(cmd); err != nil {
		return nil, err
	}
	f.options.Progress = f.bar.update
	f.options.LeftOut = func(fault *pirhttp.ServerError) {
		f.bar.clear()
		note(cmd, "left out %s: %s", fault.URL, withoutPackageNames(fault.Err.Error()))
	}
	client, err = pirhttp.Connect(cmd.Context(), f.urls, &f.options)
	switch {
	case errors.Is(err, sempir.ErrLimit) && (f.options.Collusion == 1 || len(f.urls) <= defaults.MaxThresholdServers):
		return nil, withHint(err, "raise --max-file-size or --max-manifest-size, if this machine has the room")
	case !errors.Is(err, sempir.ErrInvalid) || f.options.StallTimeout < 0 || f.options.Spare < 0:
		return client, err
	case len(f.urls) >= 2 && len(f.urls)-f.options.Spare <= f.options.Collusion:
		return nil, withHint(err, "add a --server, or lower --collusion or --spare")
	case len(f.urls) >= 2 && len(f.options.Cuts) > 0:
		return nil, withHint(err, "check the URLs and the cuts; '--classes 4' chooses cuts that keep the --crowd")
	}
	return nil, withHint(err, "name each server, as in --server https://a.example --server https://b.example, or give them in a --config file")
}
