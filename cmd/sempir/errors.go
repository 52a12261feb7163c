package main

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/semantic-pir/sempir"
	"github.com/semantic-pir/sempir/catalog"
	"github.com/semantic-pir/sempir/internal/spool"
	"github.com/semantic-pir/sempir/pirhttp"
)

// withoutPackageNames drops from a line of a library error what means nothing to
// a user here. Within the line it goes by whole phrases, to spare users' text.
func withoutPackageNames(line string) string {
	for _, prefix := range []string{"catalog: ", "pirhttp: ", "sempir: "} {
		line = strings.TrimPrefix(line, prefix)
	}
	for _, wrapped := range []error{sempir.ErrLimit, sempir.ErrCorruptAnswer, pirhttp.ErrCatalogMismatch} {
		_, phrase, _ := strings.Cut(wrapped.Error(), ": ")
		line = strings.Replace(line, wrapped.Error(), phrase, 1)
	}
	return line
}

// A hintedError says what to try instead.
type hintedError struct {
	error
	hint string
}

func (e hintedError) Unwrap() error { return e.error }

func withHint(err error, hint string) error { return hintedError{err, hint} }

func hintFor(err error, cmd *cobra.Command) string {
	if hinted, ok := errors.AsType[hintedError](err); ok {
		return hinted.hint
	}
	return cmp.Or(knownHint(err), fmt.Sprintf("see '%s --help'", cmd.CommandPath()))
}

func knownHint(err error) string {
	fault, serverFault := errors.AsType[*pirhttp.ServerError](err)
	switch {
	case errors.Is(err, pirhttp.ErrSameServer):
		return "each --server must be run by someone else"
	case errors.Is(err, pirhttp.ErrInsecure):
		return "use https://, an onion service through Tor, or --allow-insecure-http on a network that nobody else can read, and with no proxy"
	case errors.Is(err, pirhttp.ErrClassChanged):
		return "to ask again at once would show the servers both classes; wait, or leave out --classes"
	case errors.Is(err, spool.ErrDisk) || errors.Is(err, spool.ErrNoRoom):
		return "set TMPDIR to a folder with room for all the downloads, or name fewer files"
	case errors.Is(err, catalog.ErrChanged):
		return "try again once nothing writes to the files"
	case errors.Is(err, pirhttp.ErrCatalogMismatch):
		return "the files may be in the middle of an update; try again later, and check --pin if you gave it"
	case errors.Is(err, sempir.ErrCorruptAnswer):
		return "a server sent wrong bytes, and that file was not written; tell the operators"
	case errors.Is(err, os.ErrDeadlineExceeded):
		return "try again later, or wait longer with --stall-timeout"
	case serverFault:
		return serverHint(fault.Err)
	}
	return ""
}
