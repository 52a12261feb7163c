package main

import (
	"context"
	"crypto/tls"
	"net"
	"net/http"
	"time"
)

// newHTTPServer sets the limits that a handler cannot. It leaves out HTTP/2,
// under which a write to a client that stops reading outlasts its deadline.
func newHTTPServer(handler http.Handler) *http.Server {
	return &http.Server{
		Handler:           handler,
		Protocols:         onlyHTTP1(),
		ReadHeaderTimeout: 10 * time.Second,
		IdleTimeout:       2 * time.Minute,
		MaxHeaderBytes:    16 << 10,
		ConnContext: func(ctx context.Context, connection net.Conn) context.Context {
			if secured, ok := connection.(*tls.Conn); ok {
				connection = secured.NetConn()
			}
			if tcp, ok := connection.(*net.TCPConn); ok {
				limitUnsent(tcp)
			}
			return ctx
		},
	}
}

func onlyHTTP1() *http.Protocols {
	protocols := new(http.Protocols)
	protocols.SetHTTP1(true)
	return protocols
}
