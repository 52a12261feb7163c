//go:build unix

package main

import (
	"errors"
	"fmt"
	"os"
	"os/user"
	"strconv"
	"syscall"
)

// enterSandbox gives up root for the named user, as apt expects each method to do
// by itself. First it makes that user a folder for manifests, if it can.
func enterSandbox(name, cacheDir string) error {
	if os.Getuid() != 0 || name == "" {
		return nil
	}
	account, err := user.Lookup(name)
	if err != nil {
		return fmt.Errorf("APT::Sandbox::User: %w", err)
	}
	uid, uidErr := strconv.Atoi(account.Uid)
	gid, gidErr := strconv.Atoi(account.Gid)
	if err = errors.Join(uidErr, gidErr); err == nil {
		os.Mkdir(cacheDir, 0o700)
		os.Lchown(cacheDir, uid, gid)
		err = errors.Join(syscall.Setgroups([]int{gid}), syscall.Setgid(gid), syscall.Setuid(uid))
	}
	if err != nil {
		return fmt.Errorf("cannot become %s, the APT::Sandbox::User: %w", name, err)
	}
	return nil
}
