package main

import (
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestTheClientDeclinesHTTP2AndKeepsNoConnection(t *testing.T) {
	requests := make(chan *http.Request, 1)
	server := httptest.NewUnstartedServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) { requests <- r }))
	server.EnableHTTP2 = true
	server.StartTLS()
	defer server.Close()
	transport, err := newTransport("")
	require.NoError(t, err)
	transport.TLSClientConfig.RootCAs = server.Client().Transport.(*http.Transport).TLSClientConfig.RootCAs

	response, err := (&http.Client{Transport: transport}).Get(server.URL)
	require.NoError(t, err)
	response.Body.Close()
	r := <-requests
	require.Equal(t, "HTTP/1.1", r.Proto)
	require.True(t, r.Close)
}
