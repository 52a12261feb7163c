//go:build js

// Package jsfetch makes HTTP requests through a browser's fetch. Go's own
// transport does too, but cannot withhold the referrer.
package jsfetch

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"strconv"
	"syscall/js"
)

// A Transport follows no redirect, and sends no credentials and no referrer.
type Transport struct{}

// RoundTrip implements [http.RoundTripper].
func (Transport) RoundTrip(r *http.Request) (*http.Response, error) {
	controller := js.Global().Get("AbortController").New()
	options, err := optionsFor(r)
	if err != nil {
		return nil, err
	}
	options.Set("signal", controller.Get("signal"))
	b := &body{ctx: r.Context(), abort: func() { controller.Call("abort") }}
	reply, err := b.await(js.Global().Call("fetch", r.URL.String(), options))
	if err != nil {
		return nil, err
	}
	if stream := reply.Get("body"); stream.Truthy() {
		b.reader = stream.Call("getReader")
	}
	response := &http.Response{StatusCode: reply.Get("status").Int(), Header: http.Header{}, ContentLength: -1, Body: b, Request: r}
	if reply.Get("type").String() == "opaqueredirect" { // the browser hides which kind
		response.StatusCode = http.StatusMultipleChoices
	}
	headers := js.Global().Get("Array").Call("from", reply.Get("headers"))
	for i := range headers.Length() {
		response.Header.Add(headers.Index(i).Index(0).String(), headers.Index(i).Index(1).String())
	}
	if length, err := strconv.ParseInt(response.Header.Get("Content-Length"), 10, 64); err == nil {
		response.ContentLength = length
	}
	return response, nil
}

func optionsFor(r *http.Request) (js.Value, error) {
	headers := js.Global().Get("Headers").New()
	for name, values := range r.Header {
		for _, value := range values {
			headers.Call("append", name, value)
		}
	}
	options := js.ValueOf(map[string]any{
		"method": r.Method, "headers": headers,
		"redirect": "manual", "credentials": "omit", "referrerPolicy": "no-referrer",
	})
	if r.Body != nil {
		defer r.Body.Close()
		content, err := io.ReadAll(r.Body)
		if err != nil {
			return js.Value{}, err
		}
		options.Set("body", js.Global().Get("Uint8Array").New(len(content)))
		js.CopyBytesToJS(options.Get("body"), content)
	}
	return options, nil
}

type body struct {
	ctx    context.Context
	abort  func()
	reader js.Value
	chunk  js.Value // what has come and is not yet read
}

func (b *body) Read(p []byte) (int, error) {
	for !b.chunk.Truthy() || b.chunk.Length() == 0 {
		if !b.reader.Truthy() {
			return 0, io.EOF
		}
		next, err := b.await(b.reader.Call("read"))
		if err != nil {
			return 0, err
		}
		if b.chunk = next.Get("value"); next.Get("done").Bool() {
			b.reader = js.Undefined()
		}
	}
	n := js.CopyBytesToGo(p, b.chunk)
	b.chunk = b.chunk.Call("subarray", n)
	return n, nil
}

func (b *body) Close() error {
	if b.reader.Truthy() {
		b.abort()
	}
	return nil
}

// await returns a promise's value. If the context ends, it aborts the request,
// which settles the promise.
func (b *body) await(promise js.Value) (js.Value, error) {
	defer context.AfterFunc(b.ctx, b.abort)()
	settled := make(chan js.Value, 1)
	deliver := js.FuncOf(func(_ js.Value, args []js.Value) any {
		settled <- args[0].Index(0)
		return nil
	})
	defer deliver.Release()
	js.Global().Get("Promise").Call("allSettled", []any{promise}).Call("then", deliver)
	result := <-settled
	if result.Get("status").String() != "fulfilled" {
		reason := js.Global().Call("String", result.Get("reason")).String()
		return js.Value{}, fmt.Errorf("the browser could not reach it, or it does not allow this page's origin: %s", reason)
	}
	return result.Get("value"), nil
}
