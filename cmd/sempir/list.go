package main

import (
	"bufio"
	"fmt"
	"slices"
	"strconv"

	"github.com/spf13/cobra"
)

func listCommand() *cobra.Command {
	var servers clientFlags
	var asJSON bool
	cmd := &cobra.Command{
		Use:     "list --server URL --server URL",
		Short:   "List the files that the servers agree on",
		Example: "  sempir list --server http://127.0.0.1:8001 --server http://127.0.0.1:8002",
		Args:    takes(0, 0),
		RunE: func(cmd *cobra.Command, _ []string) error {
			client, err := servers.connect(cmd)
			if err != nil {
				return err
			}
			m := client.Manifest()
			fmt.Fprintln(cmd.ErrOrStderr(), "manifest", m.Digest())
			if asJSON {
				return writeJSON(cmd.OutOrStdout(), m)
			}
			out := bufio.NewWriter(cmd.OutOrStdout())
			width := len(strconv.FormatInt(slices.Max(m.Lengths()), 10))
			for _, f := range m.Files() {
				fmt.Fprintf(out, "%*d  %s\n", width, f.Length, escapeControls(f.Name))
			}
			return out.Flush()
		},
	}
	servers.add(cmd)
	cmd.Flags().BoolVar(&asJSON, "json", false, "print the manifest as JSON")
	return cmd
}
