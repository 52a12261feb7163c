package main

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net/http"
	"os"
	"time"

	"github.com/spf13/cobra"

	"github.com/semantic-pir/sempir"
	"github.com/semantic-pir/sempir/pirhttp"
)

// clientFlags say how list and get reach the servers.
type clientFlags struct {
	urls        []string
	pin, caFile string
	options     pirhttp.ClientOptions
}

func (f *clientFlags) add(cmd *cobra.Command) {
	f.options.MaxFileSize, f.options.MaxManifestSize = 1<<30, 32<<20
	flags := cmd.Flags()
	flags.StringArrayVar(&f.urls, "server", nil, "`URL` of a server; give it once for each, at least twice")
	flags.StringVar(&f.pin, "pin", "", "accept only the manifest with this `digest`")
	flags.StringVar(&f.caFile, "ca", "", "trust only the certificate authorities in this PEM `file`")
	flags.BoolVar(&f.options.AllowInsecureHTTP, "allow-insecure-http", false, "allow plain HTTP beyond loopback, where an eavesdropper learns the file")
	flags.DurationVar(&f.options.StallTimeout, "stall-timeout", 30*time.Second, "give up on a server that moves no byte for this long")
	flags.Var((*byteSize)(&f.options.MaxFileSize), "max-file-size", "refuse a catalogue with a longer file; a fetch needs three times that in memory")
	flags.Var((*byteSize)(&f.options.MaxManifestSize), "max-manifest-size", "refuse a longer manifest")
}

func (f *clientFlags) connect(cmd *cobra.Command) (*pirhttp.Client, error) {
	// An empty --pin, as from an unset variable, must not mean no pin.
	if cmd.Flags().Changed("pin") {
		if err := f.options.Pin.UnmarshalText([]byte(f.pin)); err != nil || f.options.Pin == [32]byte{} {
			return nil, withHint(fmt.Errorf("--pin %q is not a manifest digest", f.pin), "it is the 64 hexadecimal digits that serve logs and list shows")
		}
	}
	transport, err := newTransport(f.caFile)
	if err != nil {
		return nil, withHint(err, "--ca takes a PEM file")
	}
	f.options.HTTPClient = &http.Client{Transport: transport}
	client, err := pirhttp.Connect(cmd.Context(), f.urls, &f.options)
	switch {
	case errors.Is(err, sempir.ErrInvalid) && f.options.StallTimeout >= 0:
		return nil, withHint(err, "name each server, as in --server https://a.example --server https://b.example")
	case errors.Is(err, sempir.ErrLimit):
		return nil, withHint(err, "raise --max-file-size or --max-manifest-size, if this machine has the memory")
	}
	return client, err
}

// newTransport leaves no connection open. One would close when the process exits,
// and so show its server how long the file took to decode and to write. That
// rules out HTTP/2, whose server can make the client keep a spare connection.
func newTransport(caFile string) (*http.Transport, error) {
	transport := http.DefaultTransport.(*http.Transport).Clone()
	transport.DisableKeepAlives = true
	transport.TLSClientConfig = new(tls.Config) // the cloned one offers HTTP/2
	if caFile == "" {
		return transport, nil
	}
	authorities, err := os.ReadFile(caFile)
	if err != nil {
		return nil, err
	}
	transport.TLSClientConfig.RootCAs = x509.NewCertPool()
	if !transport.TLSClientConfig.RootCAs.AppendCertsFromPEM(authorities) {
		return nil, fmt.Errorf("%q holds no certificate", caFile)
	}
	return transport, nil
}
