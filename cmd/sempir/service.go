package main

import (
	"context"
	"crypto/tls"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"os"
	"runtime/debug"
	"sync/atomic"
	"time"

	"github.com/semantic-pir/sempir/catalog"
	"github.com/semantic-pir/sempir/cmd/sempir/internal/metrics"
	"github.com/semantic-pir/sempir/cmd/sempir/internal/plan"
	"github.com/semantic-pir/sempir/pirhttp"
)

const shutdownGrace = 30 * time.Second

// A service is a running server.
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
	watched     *catalog.Catalog // the current one, until it is found broken
}

func (s *service) run(ctx context.Context) error {
	reloads := make(chan os.Signal, 1)
	notifyOfReloads(reloads) // before the slow part, or an early one would kill the process
	if err := s.checkFlags(); err != nil {
		return err
	}
	s.metrics = metrics.New()
	if err := s.publish(ctx); err != nil {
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
			if err := s.watched.Check(); err != nil {
				s.log.Error("refusing requests until a reload", "error", err)
				s.watched = nil
			}
		case <-ctx.Done():
			return s.stop(server)
		}
	}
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

func (s *service) reload(ctx context.Context) {
	defer debug.FreeOSMemory() // the old files, or the new ones that failed
	if err := s.loadCertificate(); err != nil {
		s.log.Error("keeping the old certificate", "error", err)
	}
	if err := s.publish(ctx); err != nil {
		s.log.Error("keeping the old catalogue", "error", err)
		return
	}
	s.log.Info("reloaded")
}

func (s *service) loadCertificate() error {
	if s.certFile == "" && s.keyFile == "" {
		return nil
	}
	certificate, err := tls.LoadX509KeyPair(s.certFile, s.keyFile)
	if err != nil {
		return fmt.Errorf("cannot load the certificate: %w", err)
	}
	s.certificate.Store(&certificate)
	return nil
}

// publish reads the files, and has the handler answer from them.
func (s *service) publish(ctx context.Context) error {
	files, err := s.from.load(ctx)
	if err != nil {
		return err
	}
	for _, skipped := range files.Skipped() {
		s.log.Info("left out", "path", skipped.Path, "reason", skipped.Reason)
	}
	for _, pattern := range s.from.idlePatterns(files.Skipped()) {
		s.log.Warn("--exclude "+idlePattern, "pattern", pattern)
	}
	lengths := files.Manifest().Lengths()
	s.log.Info("loaded", "files", len(lengths), "bytes", int64(plan.Sum(lengths)), "manifest", files.Manifest().Digest())
	if s.handler != nil {
		err = s.handler.SetCatalog(files)
	} else if s.handler, err = pirhttp.NewHandler(files, &s.options); err == nil {
		err = s.handler.AllowOrigins(s.origins...)
	}
	if err == nil {
		s.watched = files
		s.metrics.CatalogLoaded()
	}
	return err
}
