//go:build unix

package main

import (
	"context"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"fmt"
	"maps"
	"net"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/rogpeppe/go-internal/testscript"
)

// proxy sets $NAME to a proxy for a server, which may change the replies.
func proxy(ts *testscript.TestScript, name, server string, change func(*http.Request, *httptest.ResponseRecorder)) {
	target, err := url.Parse(server)
	ts.Check(err)
	proxy := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		reply := httptest.NewRecorder()
		httputil.NewSingleHostReverseProxy(target).ServeHTTP(reply, r)
		change(r, reply)
		maps.Copy(w.Header(), reply.Header())
		w.WriteHeader(reply.Code)
		reply.Body.WriteTo(w)
	}))
	ts.Defer(proxy.Close)
	ts.Setenv(name, proxy.URL)
}

// tamper NAME URL sets $NAME to a proxy that damages the answers of a server.
func tamper(ts *testscript.TestScript, _ bool, args []string) {
	proxy(ts, args[0], args[1], func(r *http.Request, reply *httptest.ResponseRecorder) {
		if r.Method == http.MethodPost {
			reply.Body.Bytes()[0]++
		}
	})
}

// limit NAME URL N sets $NAME to a proxy that fails after N answers.
func limit(ts *testscript.TestScript, _ bool, args []string) {
	var left atomic.Int64
	left.Store(int64(number(ts, args[2])))
	proxy(ts, args[0], args[1], func(r *http.Request, reply *httptest.ResponseRecorder) {
		if r.Method == http.MethodPost && left.Add(-1) < 0 {
			reply.Code = http.StatusInternalServerError
		}
	})
}

// reload-late NAME URL SERVER... sets $NAME to a proxy that reloads those servers just
// before it passes its first manifest on.
func reloadLate(ts *testscript.TestScript, _ bool, args []string) {
	var once sync.Once
	proxy(ts, args[0], args[1], func(r *http.Request, _ *httptest.ResponseRecorder) {
		if r.URL.Path == "/v1/manifest" {
			once.Do(func() {
				for _, server := range args[2:] {
					reload(ts, false, []string{server})
				}
			})
		}
	})
}

type requests struct {
	sync.Mutex
	lines []string
}

// meter NAME URL sets $NAME to a proxy whose requests "moved" prints.
func meter(ts *testscript.TestScript, _ bool, args []string) {
	seen := ts.Value(metered{}).(*requests)
	proxy(ts, args[0], args[1], func(r *http.Request, reply *httptest.ResponseRecorder) {
		seen.Lock()
		defer seen.Unlock()
		seen.lines = append(seen.lines, fmt.Sprintf("%d up %d down %s %s", r.ContentLength, reply.Body.Len(), r.URL.Path, r.Header.Get("Sempir-Class")))
	})
}

type metered struct{}

// moved prints the sizes, paths and classes of the metered requests since its last call.
func moved(ts *testscript.TestScript, _ bool, _ []string) {
	seen := ts.Value(metered{}).(*requests)
	seen.Lock()
	defer seen.Unlock()
	fmt.Fprintln(ts.Stdout(), strings.Join(seen.lines, "\n"))
	seen.lines = nil
}

// request METHOD ADDRESS PATH [ORIGIN] prints the whole reply of a server.
func request(ts *testscript.TestScript, _ bool, args []string) {
	base, transport := args[1], &http.Transport{DisableKeepAlives: true}
	if socket, ok := strings.CutPrefix(base, "unix:"); ok {
		base = "http://localhost"
		transport.DialContext = func(context.Context, string, string) (net.Conn, error) { return net.Dial("unix", socket) }
	}
	r, err := http.NewRequest(args[0], base+args[2], nil)
	ts.Check(err)
	r.Header["Origin"] = args[3:]
	reply, err := transport.RoundTrip(r)
	ts.Check(err)
	ts.Check(reply.Write(ts.Stdout()))
}

// certificate [PREFIX] writes cert.pem and key.pem, for 127.0.0.1. Each certificate
// is its own authority.
func certificate(ts *testscript.TestScript, _ bool, args []string) {
	public, private, err := ed25519.GenerateKey(nil)
	ts.Check(err)
	prefix := strings.Join(args, "")
	template := &x509.Certificate{Subject: pkix.Name{CommonName: prefix + "test"}, NotAfter: time.Now().Add(time.Hour), IPAddresses: []net.IP{{127, 0, 0, 1}}}
	signed, err := x509.CreateCertificate(rand.Reader, template, template, public, private)
	ts.Check(err)
	key, err := x509.MarshalPKCS8PrivateKey(private)
	ts.Check(err)
	ts.Check(os.WriteFile(ts.MkAbs(prefix+"key.pem"), pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key}), 0o600))
	ts.Check(os.WriteFile(ts.MkAbs(prefix+"cert.pem"), pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: signed}), 0o600))
}
