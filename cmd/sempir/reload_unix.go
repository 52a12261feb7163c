//go:build unix

package main

import (
	"os"
	"os/signal"
	"syscall"
)

func notifyOfReloads(c chan<- os.Signal) { signal.Notify(c, syscall.SIGHUP) }
