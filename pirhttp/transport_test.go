package pirhttp_test

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"net"
	"net/http"
	"net/http/httptest"
	"net/url"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/semantic-pir/sempir"
	"github.com/semantic-pir/sempir/pirhttp"
)

// newAuthority returns a certificate for loopback that vouches for itself.
func newAuthority() (tls.Certificate, *x509.CertPool) {
	public, private, _ := ed25519.GenerateKey(nil)
	template := &x509.Certificate{NotAfter: time.Now().Add(time.Hour), IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}}
	signed := must(x509.CreateCertificate(rand.Reader, template, template, public, private))
	pool := x509.NewCertPool()
	pool.AddCert(must(x509.ParseCertificate(signed)))
	return tls.Certificate{Certificate: [][]byte{signed}, PrivateKey: private}, pool
}

// newTLSServers offer HTTP/2, and each has an authority of its own.
func newTLSServers(t *testing.T, s shelf, n int) (servers []*server, roots map[string]*x509.CertPool) {
	roots = map[string]*x509.CertPool{}
	for range n {
		certificate, pool := newAuthority()
		srv := &server{handler: must(pirhttp.NewHandler(s.catalog, nil))}
		srv.Server = httptest.NewUnstartedServer(srv)
		srv.EnableHTTP2, srv.TLS = true, &tls.Config{Certificates: []tls.Certificate{certificate}, NextProtos: []string{"h2", "http/1.1"}}
		srv.StartTLS()
		t.Cleanup(srv.Close)
		servers, roots[srv.URL] = append(servers, srv), pool
	}
	return servers, roots
}

func TestTheDefaultTransportDeclinesHTTP2AndKeepsNoConnection(t *testing.T) {
	s := newShelf(t, 1, smallFiles)
	servers, roots := newTLSServers(t, s, 2)
	for _, given := range []*http.Client{nil, {Timeout: time.Minute}} {
		client := connect(t, servers, &pirhttp.ClientOptions{RootCAs: roots, HTTPClient: given})
		requireFetches(t, client, s, "short")
		requireFetches(t, client, s, "long")
		requests := servers[0].seen()
		require.NotEqual(t, requests[0].RemoteAddr, requests[1].RemoteAddr)
		require.Equal(t, "HTTP/1.1", requests[0].Proto)
		require.True(t, requests[0].Close)
	}
}

func TestNoConnectionIsKeptUnderAReplacedDefaultTransport(t *testing.T) {
	standard := http.DefaultTransport
	http.DefaultTransport = transportFunc(standard.RoundTrip)
	defer func() { http.DefaultTransport = standard }()
	s := newShelf(t, 1, smallFiles)
	servers := newServers(t, s, 2)
	requireFetches(t, connect(t, servers, nil), s, "short")
	require.True(t, servers[0].seen()[0].Close)
}

func TestOneOperatorsAuthorityCannotVouchForAnother(t *testing.T) {
	servers, roots := newTLSServers(t, newShelf(t, 1, smallFiles), 2)
	_, expected := newAuthority()
	// Server 1 has a certificate from the authority that is trusted for server 0.
	roots[servers[0].URL].AddCert(servers[1].Certificate())
	roots[servers[1].URL] = expected
	_, err := pirhttp.Connect(t.Context(), urls(servers), &pirhttp.ClientOptions{RootCAs: roots})
	requireBlames(t, err, servers[1], "unknown authority")

	for _, opts := range []pirhttp.ClientOptions{
		{RootCAs: roots, HTTPClient: servers[0].Client()},
		{RootCAs: map[string]*x509.CertPool{servers[0].URL + "/": expected}},
		{RootCAs: map[string]*x509.CertPool{servers[0].URL: nil}},
	} {
		_, err = pirhttp.Connect(t.Context(), urls(servers), &opts)
		require.ErrorIs(t, err, sempir.ErrInvalid, "authorities are never dropped")
	}
}

func TestNoProxyReadsTwoQueries(t *testing.T) {
	var requests atomic.Int64
	proxy := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		requests.Add(1)
		w.WriteHeader(http.StatusBadGateway)
	}))
	defer proxy.Close()
	proxied := &http.Client{Transport: &http.Transport{Proxy: http.ProxyURL(must(url.Parse(proxy.URL))), DisableKeepAlives: true}}
	opts := &pirhttp.ClientOptions{HTTPClient: proxied, AllowInsecureHTTP: true}

	_, err := pirhttp.Connect(t.Context(), []string{"http://a.test", "https://b.test", "http://c.test"}, opts)
	require.ErrorIs(t, err, pirhttp.ErrInsecure)
	require.ErrorContains(t, err, "proxy")
	require.Zero(t, requests.Load())

	_, err = pirhttp.Connect(t.Context(), []string{"https://a.test", "https://b.test"}, opts)
	require.ErrorContains(t, err, "Bad Gateway", "a proxy cannot read TLS")
}

func TestNewServerSpeaksOnlyHTTP1AndLimitsHeaders(t *testing.T) {
	certificate, roots := newAuthority()
	hardened := pirhttp.NewServer(must(pirhttp.NewHandler(newShelf(t, 1, smallFiles).catalog, nil)))
	hardened.TLSConfig = &tls.Config{Certificates: []tls.Certificate{certificate}}
	listener := must(net.Listen("tcp", "127.0.0.1:0"))
	go hardened.ServeTLS(listener, "", "")
	defer hardened.Close()

	eager := &http.Client{Transport: &http.Transport{ForceAttemptHTTP2: true, DisableKeepAlives: true, TLSClientConfig: &tls.Config{RootCAs: roots}}}
	request := must(http.NewRequest("GET", "https://"+listener.Addr().String()+"/v1/health", nil))
	response := must(eager.Do(request))
	require.Equal(t, "HTTP/1.1 ok\n", response.Proto+" "+readAll(response))
	request.Header["Padding"] = make([]string, 3000)
	require.Contains(t, readAll(must(eager.Do(request))), "431")
	require.Positive(t, min(hardened.ReadHeaderTimeout, hardened.IdleTimeout))
}
