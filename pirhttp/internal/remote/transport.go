package remote

import (
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"time"

	"github.com/semantic-pir/sempir"
	"github.com/semantic-pir/sempir/pirhttp/internal/wire"
)

// A Config is the part of pirhttp.ClientOptions that concerns single requests.
type Config struct {
	HTTPClient        *http.Client
	RootCAs           map[string]*x509.CertPool
	AllowInsecureHTTP bool
	StallTimeout      time.Duration
	// Spares says that the client can turn to other servers if one fails.
	Spares bool
}

// New returns a Server for each URL, if they can keep a retrieval private.
func New(given []string, o Config) (remotes []*Server, err error) {
	urls, err := parseURLs(given, o.AllowInsecureHTTP)
	if err != nil {
		return nil, err
	}
	for name, pool := range o.RootCAs {
		if i := slices.Index(given, name); i < 0 || pool == nil || urls[i].Scheme != "https" {
			return nil, fmt.Errorf("%w: certificate authorities are nil, or are given for a URL that is not among the https servers", sempir.ErrInvalid)
		}
	}
	var proxied *url.URL
	for i, u := range urls {
		client := *cmp.Or(o.HTTPClient, http.DefaultClient)
		client.CheckRedirect = func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
		hangUp := client.Transport == nil
		if client.Transport, err = safeTransport(client.Transport, o.RootCAs[given[i]]); err != nil {
			return nil, err
		}
		if proxy := proxyFor(client.Transport, u); proxy != nil && proxied != nil {
			return nil, fmt.Errorf("%w: the proxy %s would read the queries to both %s and %s, and learn the file",
				wire.ErrInsecure, proxy.Host, proxied.Redacted(), u.Redacted())
		} else if proxy != nil {
			proxied = u
		}
		if client.Transport, err = forPlatform(client.Transport, len(o.RootCAs) > 0); err != nil {
			return nil, err
		}
		remotes = append(remotes, &Server{u, &client, hangUp, o.StallTimeout})
	}
	return remotes, nil
}

// safeTransport leaves no connection open, unless the program has chosen its own
// transport. One would close when the process exits, and so show its server how
// long the file took to write. That rules out HTTP/2, whose server can make the
// client keep a spare connection.
func safeTransport(chosen http.RoundTripper, roots *x509.CertPool) (http.RoundTripper, error) {
	standard, isStandard := http.DefaultTransport.(*http.Transport)
	switch {
	case chosen == nil && isStandard:
	case roots != nil:
		return nil, fmt.Errorf("%w: RootCAs cannot be applied to a transport of your own", sempir.ErrInvalid)
	case chosen == nil:
		return http.DefaultTransport, nil
	default:
		return chosen, nil
	}
	transport := standard.Clone()
	transport.DisableKeepAlives, transport.Protocols, transport.TLSNextProto = true, wire.OnlyHTTP1(), nil
	transport.TLSClientConfig = cmp.Or(transport.TLSClientConfig, new(tls.Config))
	transport.TLSClientConfig.NextProtos = nil // the clone offers HTTP/2
	if roots != nil {
		transport.TLSClientConfig.RootCAs, transport.TLSClientConfig.InsecureSkipVerify = roots, false
	}
	return transport, nil
}

// proxyFor returns the proxy that can read the requests to a server, if any.
func proxyFor(transport http.RoundTripper, server *url.URL) *url.URL {
	standard, ok := transport.(*http.Transport)
	if !ok || standard.Proxy == nil || server.Scheme != "http" {
		return nil
	}
	// If this fails, so does every request.
	proxy, _ := standard.Proxy(&http.Request{Method: http.MethodPost, URL: server.JoinPath(wire.RouteAnswer), Header: http.Header{}})
	return proxy
}
