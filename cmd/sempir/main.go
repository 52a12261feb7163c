// Sempir serves a folder, and fetches files from such servers so that no single
// one of them learns which. Run "sempir help" for its commands.
package main

import (
	"context"
	"crypto/x509"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/semantic-pir/sempir"
	"github.com/semantic-pir/sempir/pirhttp"
)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop) // a second signal ends the process at once

	root := &cobra.Command{
		Use:           "sempir",
		Short:         "Fetch a file from several servers so that no single one learns which",
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	root.AddCommand(demoCommand(), planCommand(), serveCommand(), listCommand(), getCommand())
	if cmd, err := root.ExecuteContextC(ctx); err != nil {
		// The library's errors name their package, which means nothing to a user here.
		for line := range strings.Lines(err.Error()) {
			for _, prefix := range []string{"sempir: ", "catalog: ", "pirhttp: "} {
				line = strings.TrimPrefix(line, prefix)
			}
			if line = strings.TrimSpace(line); line != "" {
				fmt.Fprintln(os.Stderr, "sempir: error:", escapeControls(line))
			}
		}
		fmt.Fprintln(os.Stderr, "sempir: hint:", escapeControls(hintFor(err, cmd)))
		os.Exit(1)
	}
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
	_, untrusted := errors.AsType[x509.UnknownAuthorityError](err)
	_, serverFault := errors.AsType[*pirhttp.ServerError](err)
	switch {
	case errors.Is(err, context.Canceled):
		return "it was interrupted; run it again"
	case errors.Is(err, pirhttp.ErrSameServer):
		return "each --server must be run by someone else"
	case errors.Is(err, pirhttp.ErrInsecure):
		return "use https://, or --allow-insecure-http on a network that nobody else can read"
	case errors.Is(err, pirhttp.ErrCatalogMismatch):
		return "the files may be in the middle of an update; try again later, and check --pin if you gave it"
	case errors.Is(err, sempir.ErrCorruptAnswer):
		return "a server sent wrong bytes, and that file was not written; tell the operators"
	case errors.Is(err, os.ErrDeadlineExceeded):
		return "try again later, or wait longer with --stall-timeout"
	case untrusted:
		return "if the server has a private certificate authority, give it with --ca"
	case serverFault:
		return "check that the URL is right and that the server is running"
	}
	return fmt.Sprintf("see '%s --help'", cmd.CommandPath())
}

// takes checks the number of arguments, and shows the usage if it is wrong.
func takes(least, most int) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		if len(args) < least || len(args) > most {
			return withHint(fmt.Errorf("%s cannot take %s", cmd.Name(), plural(len(args), "argument")), "usage: "+cmd.UseLine())
		}
		return nil
	}
}
