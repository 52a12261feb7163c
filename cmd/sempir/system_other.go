//go:build !unix

package main

import "os"

// There is no SIGHUP here.
func notifyOfReloads(chan<- os.Signal) {}

func isRefusal(error) bool { return false }
