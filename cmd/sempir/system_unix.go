//go:build unix

package main

import (
	"errors"
	"os"
	"os/signal"
	"syscall"
)

func notifyOfReloads(c chan<- os.Signal) { signal.Notify(c, syscall.SIGHUP) }

func isRefusal(err error) bool { return errors.Is(err, syscall.ECONNREFUSED) }
