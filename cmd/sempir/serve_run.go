package main

import (
	"context"
	"crypto/tls"
	"log/slog"
	"net"
	"net/http"
	"os"
	"sync/atomic"
	"time"

	"github.com/semantic-pir/sempir/cmd/sempir/internal/metrics"
	"github.com/semantic-pir/sempir/pirhttp"
)

const shutdownGrace = 30 * time.Second

// A service is what the command serve runs: its flags, and then its state.
type service struct {
	address, metricsAddress string
	certFile, keyFile       string
	origins                 []string
	from                    source
	options                 pirhttp.HandlerOptions

	log         *slog.Logger
	certificate atomic.Pointer[tls.Certificate]
	handler     *pirhttp.Handler
	metrics     *metrics.Metrics
	refusal     string // why the handler refuses requests, as last logged
}

// run serves until ctx ends or a listener fails.
func (s *service) run(ctx context.Context) error {
	reloads := make(chan os.Signal, 1)
	notifyOfReloads(reloads) // before the slow part, or an early one would kill the process
	if err := s.checkFlags(); err != nil {
		return err
	}
	s.metrics = metrics.New()
	if err := s.loadCatalog(ctx); err != nil {
		return err
	}
	failed := make(chan error, 2)
	server, err := s.start(ctx, failed)
	if err != nil {
		return err
	}
	for checks := time.Tick(time.Second); ; {
		select {
		case err := <-failed:
			return err
		case <-reloads:
			s.reload(ctx)
		case <-checks:
			s.logHealth()
		case <-ctx.Done():
			return s.stop(server)
		}
	}
}

// logHealth logs when the handler starts or stops refusing requests, and why.
func (s *service) logHealth() {
	switch err := s.handler.Check(); {
	case err == nil && s.refusal != "":
		s.refusal = ""
		s.log.Info("answering requests again")
	case err != nil && err.Error() != s.refusal:
		s.refusal = err.Error()
		s.log.Error("refusing requests", "error", err)
	}
}

// start serves clients and metrics in the background, and sends to failed the error
// that ends either.
func (s *service) start(ctx context.Context, failed chan<- error) (*http.Server, error) {
	public, private, err := s.bind()
	if err != nil {
		return nil, err
	}
	server := pirhttp.NewServer(s.handler)
	server.ErrorLog = slog.NewLogLogger(s.log.Handler(), slog.LevelWarn)
	if private != nil {
		server.Handler = s.metrics.Count(s.handler)
		s.handler.ObserveBatches(s.metrics.ObserveBatch)
		s.log.Info("metrics", "at", urlOf(private, "http")+"/metrics")
		metricsServer := pirhttp.NewServer(s.metrics.Handler())
		context.AfterFunc(ctx, func() { metricsServer.Close() })
		go func() {
			if err := metricsServer.Serve(private); ctx.Err() == nil {
				failed <- err
			}
		}()
	}
	go func() { failed <- s.serve(server, public) }()
	return server, nil
}

func (s *service) serve(server *http.Server, listener net.Listener) error {
	if s.certFile != "" {
		server.TLSConfig = &tls.Config{GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return s.certificate.Load(), nil }}
		s.log.Info("serving", "url", urlOf(listener, "https"))
		return server.ServeTLS(listener, "", "")
	}
	if tcp, ok := listener.Addr().(*net.TCPAddr); ok && !tcp.IP.IsLoopback() {
		s.log.Warn("clients refuse plain HTTP beyond loopback; give --tls-cert and --tls-key, or end TLS in a proxy")
	}
	s.log.Info("serving", "url", urlOf(listener, "http"))
	return server.Serve(listener)
}

func (s *service) stop(server *http.Server) error {
	s.log.Info("stopping")
	grace, cancel := context.WithTimeout(context.Background(), shutdownGrace)
	defer cancel()
	if server.Shutdown(grace) != nil {
		s.log.Warn("cutting off answers still in flight", "after", shutdownGrace)
		return server.Close()
	}
	return nil
}
