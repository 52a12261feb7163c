// Package e2e drives the example's page in Chromium. It is a module of its own, so
// that the library does not depend on chromedp.
package e2e

import (
	"bufio"
	"context"
	"fmt"
	"log"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"testing/fstest"
	"time"

	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/require"

	"github.com/semantic-pir/sempir/catalog"
	"github.com/semantic-pir/sempir/pirhttp"
)

var example string // the path of the built command

func TestMain(m *testing.M) {
	dir := must(os.MkdirTemp("", "sempir-e2e"))
	defer os.RemoveAll(dir)
	example = filepath.Join(dir, "browser")
	if output, err := exec.Command("go", "-C", "..", "build", "-o", example, ".").CombinedOutput(); err != nil {
		log.Panicf("%s", output)
	}
	m.Run()
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

const tagName = `<img src=x onerror="document.title='ran'">`

// files are enough for two size classes.
var files = func() fstest.MapFS {
	files, random := fstest.MapFS{}, rand.NewChaCha8([32]byte{})
	add := func(name string, length int) {
		files[name] = &fstest.MapFile{Data: make([]byte, length)}
		random.Read(files[name].Data)
	}
	add("long.bin", 3<<20)
	add(tagName, 30)
	for i := range 100 {
		add(fmt.Sprintf("small/%03d", i), 900+i)
		add(fmt.Sprintf("large/%03d", i), 9000+i)
	}
	return files
}()

// A server records its requests. It allows every origin, as it takes for a browser
// to follow a redirect to it.
type server struct {
	*httptest.Server
	mu       sync.Mutex
	requests []*http.Request
}

// newServer hands queries to onQuery, unless that is nil.
func newServer(t *testing.T, onQuery func(w http.ResponseWriter, r *http.Request, honest http.Handler)) *server {
	honest, s := must(pirhttp.NewHandler(must(catalog.Load(t.Context(), files, nil)), nil)), new(server)
	require.NoError(t, honest.AllowOrigins("*"))
	s.Server = httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		s.mu.Lock()
		s.requests = append(s.requests, r)
		s.mu.Unlock()
		if r.Method == http.MethodPost && onQuery != nil {
			onQuery(w, r, honest)
		} else {
			honest.ServeHTTP(w, r)
		}
	}))
	t.Cleanup(s.Close)
	return s
}

func (s *server) seen(method string) (requests []*http.Request) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, r := range s.requests {
		if r.Method == method {
			requests = append(requests, r)
		}
	}
	return requests
}

// startExample returns the URL of the page.
func startExample(t *testing.T, args ...string) string {
	command := exec.Command(example, append([]string{"-listen", "127.0.0.1:0"}, args...)...)
	command.Dir, command.Stderr = "..", t.Output()
	output := bufio.NewReader(must(command.StdoutPipe()))
	require.NoError(t, command.Start())
	t.Cleanup(func() { command.Process.Kill(); command.Wait() })
	line, err := output.ReadString('\n')
	require.NoError(t, err)
	return strings.Fields(line)[1]
}

// A tab is a page in a browser of its own.
type tab struct {
	t   *testing.T
	ctx context.Context
}

func open(t *testing.T, url string) tab {
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.Flag("no-sandbox", os.Geteuid() == 0), chromedp.WSURLReadTimeout(time.Minute),
		// The browser is to reach nothing but loopback.
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost"), chromedp.Flag("no-proxy-server", true),
		chromedp.Flag("disable-component-update", true), chromedp.Flag("disable-quic", true))
	ctx, stop := context.WithTimeout(context.Background(), 2*time.Minute)
	t.Cleanup(stop)
	ctx, stop = chromedp.NewExecAllocator(ctx, options...)
	t.Cleanup(stop)
	ctx, stop = chromedp.NewContext(ctx)
	t.Cleanup(stop)
	page := tab{t, ctx}
	page.run(chromedp.Navigate(url))
	return page
}

func openWith(t *testing.T, a, b *server) tab {
	page := open(t, startExample(t, "-server", a.URL, "-server", b.URL))
	page.await(`!form.hidden`)
	return page
}

func (p tab) run(actions ...chromedp.Action[chromedp.Void]) {
	p.t.Helper()
	require.NoError(p.t, chromedp.Do(p.ctx, actions...))
}

func (p tab) value(expression string) string {
	p.t.Helper()
	text, err := chromedp.Run(p.ctx, chromedp.Evaluate[string]("String("+expression+")"))
	require.NoError(p.t, err, expression)
	return text
}

func (p tab) text(id string) string {
	return p.value(fmt.Sprintf("document.getElementById(%q).innerText", id))
}

func (p tab) await(condition string) {
	p.t.Helper()
	for p.value("!!("+condition+")") != "true" {
		time.Sleep(20 * time.Millisecond)
	}
}

// fetchBy types keys, and then waits for the retrieval that they start.
func (p tab) fetchBy(keys string) {
	p.t.Helper()
	p.run(chromedp.KeyEvent(keys))
	p.await(`document.getElementById("fetch").ariaDisabled == "false"`)
}
