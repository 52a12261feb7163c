package main

import (
	"context"
	"os"
	"os/signal"
	"syscall"
)

// An interruption is the signal that ended a command's context.
type interruption struct{ signal os.Signal }

func (i interruption) Error() string { return i.signal.String() + " signal received" }

// Unwrap is for code that passes on the context's cause in place of its error.
func (interruption) Unwrap() error { return context.Canceled }

// interruptible returns a context that Ctrl-C and SIGTERM end, and SIGHUP too if
// onHangup is set. The command can then clean up.
func interruptible(onHangup bool) context.Context {
	ctx, cancel := context.WithCancelCause(context.Background())
	signals := make(chan os.Signal, 1)
	signal.Notify(signals, os.Interrupt, syscall.SIGTERM)
	if onHangup {
		notifyOfHangups(signals)
	}
	go func() {
		first := <-signals
		// A second Ctrl-C ends the process at once. A second SIGHUP must not, since a
		// terminal that closes sends one and its shell another.
		signal.Reset(os.Interrupt, syscall.SIGTERM)
		cancel(interruption{first})
	}()
	return ctx
}
