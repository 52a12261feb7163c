// Command browser serves a page that fetches files privately, and starts two
// servers for it. In a clone:
//
//	go run ./examples/browser [DIR]
//
// Without a folder, it publishes the source of Go's package net. Whoever hosts
// the page can see what is fetched, so in real use that is none of the operators.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"log"
	"net"
	"os"
	"path/filepath"
	"strconv"

	"github.com/semantic-pir/sempir/catalog"
	"github.com/semantic-pir/sempir/pirhttp"
)

func main() {
	log.SetFlags(0)
	var servers []string
	address := flag.String("listen", "127.0.0.1:8000", "`address` of the page")
	flag.Func("server", "`URL` of a running server to use, once for each; no server is then started", func(url string) error {
		servers = append(servers, url)
		return nil
	})
	flag.Parse()
	log.Fatal(run(*address, servers, flag.Args()))
}

func run(address string, servers, folders []string) error {
	if len(folders) > 1 || len(folders) == 1 && len(servers) > 0 || len(servers) == 1 {
		return errors.New("give one folder, or -server at least twice, or neither")
	}
	root, err := goRoot()
	if err != nil {
		return err
	}
	listener, err := net.Listen("tcp", address)
	if err != nil {
		return err
	}
	origins := originsOf(listener.Addr().(*net.TCPAddr))
	if len(servers) == 0 {
		folders = append(folders, filepath.Join(root, "src", "net"))
		if servers, err = startServers(folders[0], origins); err != nil {
			return fmt.Errorf("%s: %w", folders[0], err)
		}
	}
	site, err := newSite(root, servers)
	if err != nil {
		return err
	}
	fmt.Println("open", origins[0])
	return pirhttp.NewServer(site).Serve(listener)
}

// originsOf lists the names under which the page can be opened on this machine. To a
// browser, localhost and 127.0.0.1 are different origins.
func originsOf(page *net.TCPAddr) (origins []string) {
	hosts := []string{"127.0.0.1", "localhost", "::1"}
	if !page.IP.IsUnspecified() {
		hosts = append([]string{page.IP.String()}, hosts...)
	}
	for _, host := range hosts {
		origins = append(origins, "http://"+net.JoinHostPort(host, strconv.Itoa(page.Port)))
	}
	return origins
}

// startServers returns the URLs of two servers that those origins may use.
func startServers(folder string, origins []string) (urls []string, err error) {
	files, err := catalog.Load(context.Background(), os.DirFS(folder), nil)
	if err != nil {
		return nil, err
	}
	for range 2 {
		handler, err := pirhttp.NewHandler(files, nil)
		if err != nil {
			return nil, err
		}
		if err := handler.AllowOrigins(origins...); err != nil {
			return nil, err
		}
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		if err != nil {
			return nil, err
		}
		go func() { log.Fatal(pirhttp.NewServer(handler).Serve(listener)) }()
		urls = append(urls, "http://"+listener.Addr().String())
	}
	return urls, nil
}
