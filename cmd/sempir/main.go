// Sempir serves a folder or a pack, and fetches files from such servers so that no
// single one of them learns which. Run "sempir help" for its commands.
package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"runtime/debug"
	"strings"
	"syscall"

	"github.com/spf13/cobra"
)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop) // a second signal ends the process at once

	root := &cobra.Command{
		Use:           "sempir",
		Short:         "Fetch a file from several servers so that no single one learns which",
		Version:       version(),
		SilenceErrors: true,
		SilenceUsage:  true,
		Args:          refuseUnknownCommand,
		RunE:          func(cmd *cobra.Command, _ []string) error { return cmd.Help() },

		SuggestionsMinimumDistance: 2,
	}
	root.SetFlagErrorFunc(func(cmd *cobra.Command, err error) error {
		if cmd == root { // the flag may belong to a mistyped command
			return cmp.Or(refuseUnknownCommand(root, root.Flags().Args()), err)
		}
		return err
	})
	root.AddCommand(demoCommand(), planCommand(), packCommand(), serveCommand(), listCommand(), getCommand())
	if cmd, err := root.ExecuteContextC(ctx); err != nil {
		if errors.Is(err, context.Canceled) && ctx.Err() != nil {
			err = withHint(context.Cause(ctx), "run it again") // no server is at fault
		}
		for line := range strings.Lines(err.Error()) {
			if line = strings.TrimSpace(withoutPackageNames(line)); line != "" {
				fmt.Fprintln(os.Stderr, "sempir: error:", escapeControls(line))
			}
		}
		fmt.Fprintln(os.Stderr, "sempir: hint:", escapeControls(hintFor(err, cmd)))
		os.Exit(1)
	}
}

func version() string {
	if build, ok := debug.ReadBuildInfo(); ok && build.Main.Version != "" {
		return build.Main.Version
	}
	return "unknown"
}

func refuseUnknownCommand(root *cobra.Command, args []string) error {
	if len(args) == 0 {
		return nil
	}
	err := fmt.Errorf("there is no command %q", args[0])
	if near := root.SuggestionsFor(args[0]); len(near) > 0 {
		return withHint(err, didYouMean(near))
	}
	return err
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
