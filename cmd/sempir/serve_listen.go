package main

import (
	"errors"
	"io/fs"
	"net"
	"os"
	"strings"
)

// listen takes host:port, or unix: and the path of a socket.
func listen(address string) (net.Listener, error) {
	path, isSocket := strings.CutPrefix(address, "unix:")
	if !isSocket {
		return net.Listen("tcp", address)
	}
	if path == "" {
		return nil, errors.New("the address unix: has no path")
	}
	// A server that was killed leaves its socket behind.
	if info, err := os.Lstat(path); err == nil && info.Mode()&fs.ModeSocket != 0 {
		connection, err := net.Dial("unix", path)
		if err == nil {
			connection.Close()
		} else if isRefusal(err) {
			os.Remove(path)
		}
	}
	return net.Listen("unix", path)
}

func urlOf(listener net.Listener, scheme string) string {
	if listener.Addr().Network() == "unix" {
		return "unix:" + listener.Addr().String()
	}
	return scheme + "://" + listener.Addr().String()
}

// bind returns the listeners for clients and, if asked for, for the metrics.
func (s *service) bind() (public, private net.Listener, err error) {
	if public, err = listen(s.address); err != nil {
		return nil, nil, withHint(err, "give a free host:port with --listen, such as 127.0.0.1:8002, or unix:/path")
	}
	if s.metricsAddress == "" {
		return public, nil, nil
	}
	if private, err = listen(s.metricsAddress); err != nil {
		public.Close()
		return nil, nil, withHint(err, "give a free host:port with --metrics, such as 127.0.0.1:9001")
	}
	return public, private, nil
}
