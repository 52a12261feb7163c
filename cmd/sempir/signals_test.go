//go:build unix

package main

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"strings"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/rogpeppe/go-internal/testscript"
	"golang.org/x/sys/unix"
)

// stall NAME URL N sets $NAME to a proxy that passes N answers on, and holds further
// queries until their client leaves. It makes the file NAME.read once the client has
// read those answers, which shows in its hanging up.
func stall(ts *testscript.TestScript, _ bool, args []string) {
	target, err := url.Parse(args[1])
	ts.Check(err)
	var asked, read atomic.Int64
	answers, mark := int64(number(ts, args[2])), ts.MkAbs(args[0]+".read")
	proxy := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		query := r.Method == http.MethodPost
		if query && asked.Add(1) > answers {
			io.Copy(io.Discard, r.Body) // or the server would not notice the client leave
			<-r.Context().Done()
			return
		}
		reply := httptest.NewRecorder()
		httputil.NewSingleHostReverseProxy(target).ServeHTTP(reply, r)
		conn, _, err := http.NewResponseController(w).Hijack()
		if err != nil {
			return
		}
		defer conn.Close()
		response := reply.Result()
		response.Close = true // or the client would keep the connection for its next request
		response.Write(conn)
		io.Copy(io.Discard, conn)
		if query && read.Add(1) == answers {
			os.WriteFile(mark, nil, 0o600)
		}
	}))
	ts.Defer(proxy.Close)
	ts.Setenv(args[0], proxy.URL)
}

// interrupt PATTERN,... SIGNAL... -- COMMAND... starts a command, sends it the
// signals once each pattern matches a file, and prints how it ended.
func interrupt(ts *testscript.TestScript, _ bool, args []string) {
	patterns, args := strings.Split(args[0], ","), args[1:]
	var signals []syscall.Signal
	for ; args[0] != "--"; args = args[1:] {
		signals = append(signals, unix.SignalNum(args[0]))
	}
	cmd := exec.Command(args[1], args[2:]...)
	cmd.Dir, cmd.Stderr = ts.MkAbs("."), ts.Stderr()
	cmd.Env = append(os.Environ(), "HOME="+ts.Getenv("HOME"), "XDG_CACHE_HOME="+ts.Getenv("XDG_CACHE_HOME"))
	_, err := cmd.StdinPipe() // it stays open and silent, as a terminal does
	ts.Check(err)
	// A child inherits signals that are ignored, as in a background job, but not those
	// that are caught.
	caught := make(chan os.Signal, 1)
	signal.Notify(caught, syscall.SIGHUP, syscall.SIGINT)
	err = cmd.Start()
	signal.Stop(caught)
	ts.Check(err)
	defer time.AfterFunc(time.Minute, func() { cmd.Process.Kill() }).Stop()
	for deadline := time.Now().Add(30 * time.Second); len(patterns) > 0 && time.Now().Before(deadline); time.Sleep(time.Millisecond) {
		if found, _ := filepath.Glob(ts.MkAbs(patterns[0])); len(found) > 0 {
			patterns = patterns[1:]
		}
	}
	for _, number := range signals {
		ts.Check(cmd.Process.Signal(number))
	}
	cmd.Wait()
	fmt.Fprintln(ts.Stdout(), cmd.ProcessState)
	if len(patterns) > 0 {
		ts.Fatalf("no file matched %q", patterns[0])
	}
}
