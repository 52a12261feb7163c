package e2e

import (
	"bytes"
	"flag"
	"maps"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/chromedp/cdproto/browser"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
	"github.com/stretchr/testify/require"
)

var screenshots = flag.String("screenshots", "", "save browser.png and phone.png in this `folder`")

// From the filter, these keys choose a size class and fetch.
const withClass = kb.Tab + kb.Tab + kb.ArrowDown + kb.Tab + kb.Enter

func goRoot() string {
	return strings.TrimSpace(string(must(exec.Command("go", "env", "GOROOT").Output())))
}

// requireSaves follows the link that has the focus.
func requireSaves(page tab, name string, content []byte) {
	dir := page.t.TempDir()
	must(chromedp.Call(page.ctx, browser.SetDownloadBehavior, browser.SetDownloadBehaviorParams{Behavior: browser.SetDownloadBehaviorBehaviorAllow, DownloadPath: dir}))
	page.run(chromedp.KeyEvent(kb.Enter))
	require.Eventually(page.t, func() bool {
		saved, _ := os.ReadFile(filepath.Join(dir, name))
		return bytes.Equal(content, saved)
	}, 30*time.Second, 20*time.Millisecond)
}

func TestTheDocumentedCommandWorksByKeyboardAndAtPhoneWidth(t *testing.T) {
	page := open(t, startExample(t))
	page.await(`!form.hidden`)
	page.fetchBy("http/cgi/c" + withClass)
	require.Empty(t, page.text("error"))
	requireSaves(page, "cgi_main.go", must(os.ReadFile(filepath.Join(goRoot(), "src/net/http/cgi/cgi_main.go"))))
	for name, width := range map[string]int64{"browser.png": 900, "phone.png": 320} {
		page.run(chromedp.EmulateViewport(width, 600))
		require.Equal(t, "true", page.value(`document.documentElement.scrollWidth <= document.documentElement.clientWidth`), name)
		if *screenshots != "" {
			picture := must(chromedp.Run(page.ctx, chromedp.FullScreenshot(100)))
			require.NoError(t, os.WriteFile(filepath.Join(*screenshots, name), picture, 0o644))
		}
	}
}

func TestThePageWorksAsLocalhostAndComesCompressed(t *testing.T) {
	page := open(t, strings.Replace(startExample(t), "127.0.0.1", "localhost", 1))
	page.await(`!form.hidden || error.innerText`)
	require.Empty(t, page.text("error"))
	page.fetchBy("http/cgi/c" + kb.Enter)
	require.Contains(t, page.text("status"), "Verified")
	const module = `performance.getEntriesByType("resource").find((r) => r.name.endsWith(".wasm"))`
	require.Equal(t, "true", page.value(module+`.encodedBodySize < `+module+`.decodedBodySize / 3`))
}

func TestAFileArrivesIdenticalWithoutCookiesOrReferrer(t *testing.T) {
	a, b := newServer(t, nil), newServer(t, nil)
	page := openWith(t, a, b)
	require.Equal(t, "visitor=1", page.value(`document.cookie = "visitor=1", document.cookie`)) // ports share cookies
	page.fetchBy("LONG" + kb.Enter)
	requireSaves(page, "long.bin", files["long.bin"].Data)
	require.Equal(t, "1", page.value(`progress.position`))
	require.Contains(t, page.text("status"), "Verified 3.15 MB, for 3.15 MB down")
	for _, s := range []*server{a, b} {
		require.Contains(t, page.text("views"), s.Listener.Addr().String())
		require.Len(t, s.seen("POST"), 1)
		for _, r := range append(s.seen("GET"), s.seen("POST")...) {
			require.Empty(t, r.Referer()+r.Header.Get("Cookie")+r.Header.Get("Sempir-Class"))
		}
	}
}

func TestThePageShowsWhatAClassCostsAndShows(t *testing.T) {
	a := newServer(t, nil)
	page := openWith(t, a, newServer(t, nil))
	page.fetchBy("small/042" + withClass)
	requireSaves(page, "042", files["small/042"].Data)
	require.Equal(t, "One of 202 files, for a download of 3.15 MB", page.text("perfect-cost"))
	require.Equal(t, "One of 101 files, for a download of 2 kB", page.text("classed-cost"))
	require.Equal(t, "0-1024", a.seen("POST")[0].Header.Get("Sempir-Class"))
	require.Equal(t, 2, strings.Count(page.text("views"), "0 bytes to 1.02 kB"))

	// The digit in which the queries differ is far from the first.
	const shown = `[...document.querySelectorAll("#views code")]`
	require.Equal(t, "0,1", page.value(shown+`.map((code) => code.querySelector("mark").innerText).sort()`))
	require.Equal(t, "1", page.value(`new Set(`+shown+`.map((code) => code.firstChild.data + code.lastChild.data)).size`))
	require.Regexp(t, `^…( [01]){13} …$`, page.value(shown+`[0].innerText`))
}

func TestANameLikeATagStaysText(t *testing.T) {
	page := openWith(t, newServer(t, nil), newServer(t, nil))
	page.fetchBy("<img" + kb.Enter)
	require.Equal(t, "Save "+tagName, page.text("save"))
	require.Equal(t, tagName+" (30 bytes)", page.value(`document.querySelector("option").text`))
	require.Equal(t, "0", page.value(`document.images.length`))
}

func TestADamagedAnswerShowsAnError(t *testing.T) {
	page := openWith(t, newServer(t, nil), newServer(t, func(w http.ResponseWriter, r *http.Request, honest http.Handler) {
		reply := httptest.NewRecorder()
		honest.ServeHTTP(reply, r)
		reply.Body.Bytes()[7]++
		maps.Copy(w.Header(), reply.Header())
		reply.Body.WriteTo(w)
	}))
	page.fetchBy("long" + kb.Enter)
	require.Contains(t, page.text("error"), "corrupt")
	require.Equal(t, "true", page.value(`save.hidden`))
}

func TestABusyServerIsAskedAgain(t *testing.T) {
	var refused atomic.Bool
	busy := newServer(t, func(w http.ResponseWriter, r *http.Request, honest http.Handler) {
		if refused.Swap(true) {
			honest.ServeHTTP(w, r)
			return
		}
		reply := httptest.NewRecorder()
		honest.ServeHTTP(reply, r)
		for _, name := range []string{"Access-Control-Allow-Origin", "Access-Control-Expose-Headers"} {
			w.Header()[name] = reply.Header()[name]
		}
		w.Header().Set("Retry-After", "0")
		w.WriteHeader(http.StatusServiceUnavailable)
	})
	page := openWith(t, busy, newServer(t, nil))
	page.fetchBy("long" + kb.Enter)
	require.Empty(t, page.text("error"))
	require.Len(t, busy.seen("POST"), 2)
	require.Equal(t, "2", page.value(`views.children.length`))
}

func TestAPasswordIsSentAndNotShown(t *testing.T) {
	guarded := newServer(t, func(w http.ResponseWriter, _ *http.Request, _ http.Handler) {
		w.Header().Set("Access-Control-Allow-Origin", "*")
		w.WriteHeader(http.StatusUnauthorized)
	})
	page := open(t, startExample(t, "-server", strings.Replace(guarded.URL, "//", "//me:hunter2@", 1), "-server", newServer(t, nil).URL))
	page.await(`!form.hidden || error.innerText`)
	require.Empty(t, page.text("error"))
	page.fetchBy("long" + kb.Enter)
	_, password, _ := guarded.seen("POST")[0].BasicAuth()
	require.Equal(t, "hunter2", password)
	require.Contains(t, page.text("error"), guarded.URL)
	require.NotContains(t, page.value(`document.body.innerText`), "hunter2")
}

func redirectingTo(t *testing.T, target *server) *server {
	return newServer(t, func(w http.ResponseWriter, r *http.Request, _ http.Handler) {
		w.Header().Set("Access-Control-Allow-Origin", "*")
		http.Redirect(w, r, target.URL+r.URL.Path, http.StatusTemporaryRedirect)
	})
}

func TestARedirectIsRefused(t *testing.T) {
	b := newServer(t, nil)
	page := openWith(t, redirectingTo(t, b), b)
	page.fetchBy("long" + kb.Enter)
	require.Len(t, b.seen("POST"), 1)
	require.Contains(t, page.text("error"), "redirect")
}

func TestARedirectIsRefusedUnderTheCallersTransport(t *testing.T) {
	dir := t.TempDir()
	build := exec.Command("go", "build", "-o", filepath.Join(dir, "wrapped.wasm"), "./testdata/wrapped")
	build.Env, build.Stderr = append(os.Environ(), "GOOS=js", "GOARCH=wasm"), t.Output()
	require.NoError(t, build.Run())
	require.NoError(t, os.CopyFS(dir, os.DirFS(filepath.Join(goRoot(), "lib/wasm"))))
	require.NoError(t, os.WriteFile(filepath.Join(dir, "index.html"), []byte(`<script src="wasm_exec.js"></script><script>
		const go = new Go();
		go.argv.push(...location.hash.slice(1).split(","));
		WebAssembly.instantiateStreaming(fetch("wrapped.wasm"), go.importObject).then((built) => go.run(built.instance));
	</script>`), 0o600))
	site := httptest.NewServer(http.FileServer(http.Dir(dir)))
	t.Cleanup(site.Close)
	outcome := func(a, b *server) string {
		page := open(t, site.URL+"/#"+a.URL+","+b.URL)
		page.await(`globalThis.outcome`)
		return page.value(`outcome`)
	}
	require.Equal(t, "<nil>", outcome(newServer(t, nil), newServer(t, nil)))
	b := newServer(t, nil)
	a := redirectingTo(t, b)
	require.Contains(t, outcome(a, b), a.URL)
	require.Len(t, b.seen("POST"), 1)
}
