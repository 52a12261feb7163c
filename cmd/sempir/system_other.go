//go:build !unix

package main

import "os"

// There is no SIGHUP here.
func notifyOfReloads(chan<- os.Signal) {}
func notifyOfHangups(chan<- os.Signal) {}

// dieBy exits with the status that a Unix shell reports after Ctrl-C, since a
// process cannot signal itself here.
func dieBy(os.Signal) { os.Exit(130) }

func isRefusal(error) bool { return false }
