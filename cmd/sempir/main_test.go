//go:build unix

package main

import (
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"os/exec"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/rogpeppe/go-internal/testscript"
)

func TestMain(m *testing.M) { testscript.Main(m, map[string]func(){"sempir": main}) }

func TestScripts(t *testing.T) {
	testscript.Run(t, testscript.Params{
		Dir:                 "testdata",
		RequireExplicitExec: true,
		Setup: func(env *testscript.Env) error {
			env.Values[processes{}] = map[string]*exec.Cmd{}
			env.Setenv("GORACE", "atexit_sleep_ms=0")
			return nil
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){
			"serve": serve, "reload": reload, "terminate": terminate, "tamper": tamper, "certificate": certificate, "fill": fill,
		},
	})
}

type processes struct{}

func running(ts *testscript.TestScript) map[string]*exec.Cmd {
	return ts.Value(processes{}).(map[string]*exec.Cmd)
}

// await returns the first submatch of a pattern, once the file matches it.
func await(ts *testscript.TestScript, file string, from int, pattern string) string {
	for range 3000 {
		if match := regexp.MustCompile(pattern).FindStringSubmatch(ts.ReadFile(file)[from:]); match != nil {
			return match[1]
		}
		time.Sleep(10 * time.Millisecond)
	}
	ts.Fatalf("no %q in:\n%s", pattern, ts.ReadFile(file))
	return ""
}

// serve NAME ARGS... runs "sempir serve" on a free port, logging to NAME.log. It
// sets $NAME to its URL and $NAME_DIGEST to its manifest's digest.
func serve(ts *testscript.TestScript, _ bool, args []string) {
	name := args[0]
	log, err := os.Create(ts.MkAbs(name + ".log"))
	ts.Check(err)
	defer log.Close()
	cmd := exec.Command("sempir", append([]string{"serve", "--listen", "127.0.0.1:0"}, args[1:]...)...)
	cmd.Dir, cmd.Stderr = ts.MkAbs("."), log
	ts.Check(cmd.Start())
	running(ts)[name] = cmd
	ts.Defer(func() { cmd.Process.Kill(); cmd.Wait() })
	ts.Setenv(name, await(ts, name+".log", 0, `url=(\S+)\n`))
	ts.Setenv(name+"_DIGEST", await(ts, name+".log", 0, `manifest=(\S+)`))
}

// reload NAME sends SIGHUP and waits for the result.
func reload(ts *testscript.TestScript, _ bool, args []string) {
	logged := len(ts.ReadFile(args[0] + ".log"))
	ts.Check(running(ts)[args[0]].Process.Signal(syscall.SIGHUP))
	await(ts, args[0]+".log", logged, `(reloaded|old catalogue.*)\n`)
}

// terminate NAME sends SIGTERM and expects a clean exit.
func terminate(ts *testscript.TestScript, _ bool, args []string) {
	ts.Check(running(ts)[args[0]].Process.Signal(syscall.SIGTERM))
	ts.Check(running(ts)[args[0]].Wait())
}

// tamper NAME URL sets $NAME to a proxy that damages the answers of a server.
func tamper(ts *testscript.TestScript, _ bool, args []string) {
	target, err := url.Parse(args[1])
	ts.Check(err)
	proxy := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		reply := httptest.NewRecorder()
		httputil.NewSingleHostReverseProxy(target).ServeHTTP(reply, r)
		if r.Method == http.MethodPost {
			reply.Body.Bytes()[0]++
		}
		w.Header().Set("Content-Encoding", reply.Header().Get("Content-Encoding"))
		reply.Body.WriteTo(w)
	}))
	ts.Defer(proxy.Close)
	ts.Setenv(args[0], proxy.URL)
}

// certificate writes cert.pem and key.pem, for 127.0.0.1.
func certificate(ts *testscript.TestScript, _ bool, _ []string) {
	lender := httptest.NewTLSServer(nil)
	lender.Close()
	key, err := x509.MarshalPKCS8PrivateKey(lender.TLS.Certificates[0].PrivateKey)
	ts.Check(err)
	ts.Check(os.WriteFile(ts.MkAbs("key.pem"), pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key}), 0o600))
	ts.Check(os.WriteFile(ts.MkAbs("cert.pem"), pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: lender.Certificate().Raw}), 0o600))
}

// fill NAME=SIZE... writes files of those sizes. A name may hold Go escapes.
func fill(ts *testscript.TestScript, _ bool, args []string) {
	for _, arg := range args {
		escaped, digits, _ := strings.Cut(arg, "=")
		name, err := strconv.Unquote(`"` + escaped + `"`)
		ts.Check(err)
		size, err := strconv.Atoi(digits)
		ts.Check(err)
		ts.Check(os.WriteFile(ts.MkAbs(name), []byte(strings.Repeat(fmt.Sprint(size, name), size)[:size]), 0o600))
	}
}
