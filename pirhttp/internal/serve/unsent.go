package serve

import (
	"context"
	"crypto/tls"
	"net"
)

// ConnContext is for the field of that name in an http.Server. It limits how much
// the system buffers for a new TCP connection, and leaves the context as it is.
func ConnContext(ctx context.Context, connection net.Conn) context.Context {
	if secured, ok := connection.(*tls.Conn); ok {
		connection = secured.NetConn()
	}
	if tcp, ok := connection.(*net.TCPConn); ok {
		limitUnsent(tcp)
	}
	return ctx
}
