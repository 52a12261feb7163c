package main

import (
	"os"

	"github.com/spf13/cobra"

	"github.com/semantic-pir/sempir/internal/atomicfile"
)

// watchOwner returns a function that warns if the file at path has since got another
// owner or group. This user may have no right to keep them when replacing it.
func watchOwner(cmd *cobra.Command, path string) (check func()) {
	before, errBefore := os.Stat(path)
	return func() {
		after, err := os.Stat(path)
		if errBefore != nil || err != nil {
			return
		}
		oldUser, oldGroup := atomicfile.Owner(before)
		if user, group := atomicfile.Owner(after); user != oldUser || group != oldGroup {
			note(cmd, "warning: %q belonged to %d:%d, and now to %d:%d; see that its readers can still open it", path, oldUser, oldGroup, user, group)
		}
	}
}
