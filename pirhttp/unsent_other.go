//go:build !linux

package pirhttp

import "net"

func limitUnsent(*net.TCPConn) {}
