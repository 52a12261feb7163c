package main

import (
	"context"
	"crypto/sha256"
	"fmt"
	"math/rand/v2"
	"os"
	"testing/fstest"

	"github.com/semantic-pir/sempir/catalog"
	"github.com/semantic-pir/sempir/pirhttp"
)

// connecting compares Connect with one SHA-256 of the manifest's JSON. The servers
// share the client's core.
func connecting() {
	heading("files", "JSON, MB", "SHA-256, ms", "cached `Connect` / that", "first, filling the cache / that", "with no cache / that", "cached, with 4 classes / that")
	urls, stop, text := serveMirrorNames(50_000)
	defer stop()
	cache := must(os.MkdirTemp(*scratch, "manifests"))
	defer os.RemoveAll(cache)
	connect := func(opts pirhttp.ClientOptions) func() {
		return func() { must(pirhttp.Connect(context.Background(), urls, &opts)) }
	}
	connect(pirhttp.ClientOptions{CacheDir: cache})()
	t := race(
		timed(1, func() { sha256.Sum256(text) }),
		timed(1, connect(pirhttp.ClientOptions{CacheDir: cache})),
		contender{1, func() func() {
			check(os.RemoveAll(cache))
			return connect(pirhttp.ClientOptions{CacheDir: cache})
		}},
		timed(1, connect(pirhttp.ClientOptions{})),
		timed(1, connect(pirhttp.ClientOptions{CacheDir: cache, Classes: 4})),
	)
	row("50,000 | %.1f | %.1f | %.1f | %.1f | %.1f | %.1f", float64(len(text))/1e6, t[0], t[1]/t[0], t[2]/t[0], t[3]/t[0], t[4]/t[0])
}

// serveMirrorNames serves files of uneven lengths that are named as in Debian's
// pool, and also returns their manifest's JSON.
func serveMirrorNames(count int) (urls []string, stop func(), text []byte) {
	random, content := rand.New(rand.NewPCG(1, 2)), make([]byte, 2*count)
	rand.NewChaCha8([32]byte{}).Read(content)
	files := fstest.MapFS{}
	for i := range count {
		name := fmt.Sprintf("pool/main/%c/package%d_%d.%d+dfsg-1_amd64.deb", 'a'+i%26, i, random.IntN(10), random.IntN(100))
		files[name] = &fstest.MapFile{Data: content[i:][:1+random.IntN(1<<random.IntN(14))]}
	}
	c := must(catalog.Load(context.Background(), files, nil))
	urls, stop = startServers(c, nil)
	return urls, stop, must(c.Manifest().MarshalJSON())
}
