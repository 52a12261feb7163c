package serve

import (
	"net"

	"golang.org/x/sys/unix"
)

// limitUnsent keeps writes in step with the client. The server sees a client move
// only when the system takes more bytes, and Linux otherwise takes megabytes at once
// and then none for long, so that a slow client looks stalled.
// The connection works either way, so a failure is ignored.
func limitUnsent(connection *net.TCPConn) {
	if raw, err := connection.SyscallConn(); err == nil {
		raw.Control(func(fd uintptr) { unix.SetsockoptInt(int(fd), unix.IPPROTO_TCP, unix.TCP_NOTSENT_LOWAT, 128<<10) })
	}
}
