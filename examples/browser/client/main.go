//go:build js

// Command client offers package pirhttp to a page. It calls the page's function
// clientReady with an object that has connect, cost and fetch.
package main

import (
	"context"
	"syscall/js"

	"github.com/semantic-pir/sempir/pirhttp"
)

// A session has a client for each choice that the page offers.
type session struct{ perfect, classed *pirhttp.Client }

func main() {
	s := new(session)
	js.Global().Call("clientReady", map[string]any{"connect": promised(s.connect), "cost": promised(s.cost), "fetch": promised(s.fetch)})
	select {}
}

// connect(urls, onProgress) gives the files.
func (s *session) connect(args []js.Value) (files any, err error) {
	urls := make([]string, args[0].Length())
	for i := range urls {
		urls[i] = args[0].Index(i).String()
	}
	options := pirhttp.ClientOptions{Progress: func(done, total int64) { args[1].Invoke(done, total) }}
	if s.perfect, err = pirhttp.Connect(context.Background(), urls, &options); err != nil {
		return nil, err
	}
	options.Classes = 4
	if s.classed, err = pirhttp.Connect(context.Background(), urls, &options); err != nil {
		return nil, err
	}
	var list []any
	for _, file := range s.perfect.Manifest().Files() {
		list = append(list, map[string]any{"name": file.Name, "length": file.Length})
	}
	return list, nil
}

func (s *session) client(classed js.Value) *pirhttp.Client {
	if classed.Bool() {
		return s.classed
	}
	return s.perfect
}

// cost(name, classed) gives the download, and among how many files the wanted one
// hides. It asks no server.
func (s *session) cost(args []js.Value) (any, error) {
	class, err := s.client(args[1]).Class(args[0].String())
	if err != nil {
		return nil, err
	}
	download, _ := class.Download.Float64()
	return map[string]any{"download": download, "crowd": class.Messages}, nil
}

// fetch(name, classed) gives the verified file.
func (s *session) fetch(args []js.Value) (any, error) {
	content, err := s.client(args[1]).Fetch(context.Background(), args[0].String())
	if err != nil {
		return nil, err
	}
	array := js.Global().Get("Uint8Array").New(len(content))
	js.CopyBytesToJS(array, content)
	return array, nil
}

// promised runs work in a goroutine, since a callback from JavaScript must not block.
func promised(work func(args []js.Value) (any, error)) js.Func {
	return js.FuncOf(func(_ js.Value, args []js.Value) any {
		executor := js.FuncOf(func(_ js.Value, settle []js.Value) any {
			go func() {
				if result, err := work(args); err != nil {
					settle[1].Invoke(js.Global().Get("Error").New(err.Error()))
				} else {
					settle[0].Invoke(result)
				}
			}()
			return nil
		})
		defer executor.Release()
		return js.Global().Get("Promise").New(executor)
	})
}
