package main

import (
	"context"
	"crypto/tls"
	"fmt"
	"runtime/debug"

	"github.com/semantic-pir/sempir/cmd/sempir/internal/plan"
	"github.com/semantic-pir/sempir/pirhttp"
)

// reload reads the certificate and the files again. Whichever fails stays as it was.
func (s *service) reload(ctx context.Context) {
	defer debug.FreeOSMemory() // the old files, or the new ones that failed
	if err := s.loadCertificate(); err != nil {
		s.log.Error("keeping the old certificate", "error", err)
	}
	if err := s.loadCatalog(ctx); err != nil {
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

// loadCatalog reads the files, and has the handler answer from them.
func (s *service) loadCatalog(ctx context.Context) error {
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
		s.metrics.CatalogLoaded()
	}
	return err
}
