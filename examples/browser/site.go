package main

import (
	"bytes"
	"compress/gzip"
	"embed"
	"encoding/json"
	"fmt"
	"io/fs"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
)

//go:embed page
var embedded embed.FS

// newSite serves static files only, so any web server can take its place.
func newSite(goRoot string, servers []string) (http.Handler, error) {
	policy := "default-src 'self'; script-src 'self' 'wasm-unsafe-eval'; img-src data:; connect-src 'self'"
	for _, server := range servers {
		u, err := url.Parse(server)
		if err != nil || u.Host == "" {
			return nil, fmt.Errorf("the server %q is not a URL like https://example.org", server)
		}
		policy += " " + u.Scheme + "://" + u.Host
	}
	client, err := buildClient()
	if err != nil {
		return nil, err
	}
	page, err := fs.Sub(embedded, "page")
	if err != nil {
		return nil, err
	}
	mux := http.NewServeMux()
	mux.Handle("GET /", http.FileServerFS(page))
	mux.Handle("GET /wasm_exec.js", http.FileServer(http.Dir(filepath.Join(goRoot, "lib", "wasm"))))
	mux.Handle("GET /client.wasm", wasmHandler(client))
	// The host names the servers. If the page's URL did, a link could name two that collude.
	mux.HandleFunc("GET /servers.json", func(w http.ResponseWriter, _ *http.Request) { json.NewEncoder(w).Encode(servers) })
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Security-Policy", policy)
		mux.ServeHTTP(w, r)
	}), nil
}

// wasmHandler sends a module in gzip, which takes about a quarter of the bytes.
func wasmHandler(module []byte) http.HandlerFunc {
	var gzipped bytes.Buffer
	compressor := gzip.NewWriter(&gzipped)
	compressor.Write(module) // a bytes.Buffer cannot fail
	compressor.Close()
	return func(w http.ResponseWriter, r *http.Request) {
		body := module
		if acceptsGzip.MatchString(r.Header.Get("Accept-Encoding")) {
			w.Header().Set("Content-Encoding", "gzip")
			body = gzipped.Bytes()
		}
		w.Header().Set("Vary", "Accept-Encoding")
		w.Header().Set("Content-Type", "application/wasm")
		w.Header().Set("Content-Length", strconv.Itoa(len(body)))
		w.Write(body)
	}
}

// Browsers give gzip no weight. A client that does, perhaps to refuse it, gets none.
var acceptsGzip = regexp.MustCompile(`\bgzip *(,|$)`)

func buildClient() ([]byte, error) {
	dir, err := os.MkdirTemp("", "sempir-browser")
	if err != nil {
		return nil, err
	}
	defer os.RemoveAll(dir)
	path := filepath.Join(dir, "client.wasm")
	build := exec.Command("go", "build", "-ldflags=-s", "-o", path, "github.com/semantic-pir/sempir/examples/browser/client")
	build.Env = append(os.Environ(), "GOOS=js", "GOARCH=wasm")
	if output, err := build.CombinedOutput(); err != nil {
		return nil, fmt.Errorf("building the client, which works only inside the clone: %w\n%s", err, output)
	}
	return os.ReadFile(path)
}

func goRoot() (string, error) {
	root, err := exec.Command("go", "env", "GOROOT").Output()
	return strings.TrimSpace(string(root)), err
}
