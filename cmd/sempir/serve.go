package main

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"os"
	"runtime/debug"
	"sync/atomic"
	"testing/fstest"
	"time"

	"github.com/spf13/cobra"

	"github.com/semantic-pir/sempir/catalog"
	"github.com/semantic-pir/sempir/pirhttp"
)

const shutdownGrace = 30 * time.Second

type service struct {
	listen, certFile, keyFile, dir string
	folder                         folderFlags
	options                        pirhttp.HandlerOptions

	log         *slog.Logger
	certificate atomic.Pointer[tls.Certificate]
}

func serveCommand() *cobra.Command {
	s := new(service)
	cmd := &cobra.Command{
		Use:   "serve DIR",
		Short: "Serve the files of a folder",
		Long: `Serve loads the files in DIR into memory and answers private queries for them.
SIGHUP reads the folder and the certificate again, and SIGTERM stops gracefully.`,
		Example: "  sempir serve --listen 127.0.0.1:8001 ./files",
		Args:    takes(1, 1),
		RunE: func(cmd *cobra.Command, args []string) error {
			s.dir, s.log = args[0], slog.New(slog.NewTextHandler(cmd.ErrOrStderr(), nil))
			return s.run(cmd.Context())
		},
	}
	flags := cmd.Flags()
	flags.StringVar(&s.listen, "listen", "127.0.0.1:8001", "`address` to listen on")
	flags.StringVar(&s.certFile, "tls-cert", "", "PEM `file` with the certificate chain, to serve HTTPS")
	flags.StringVar(&s.keyFile, "tls-key", "", "PEM `file` with the certificate's key")
	flags.StringVar(&s.options.Operator, "operator", "", "`ID` that all your replicas share (default random)")
	flags.IntVar(&s.options.MaxInFlight, "max-in-flight", 256, "most queries in flight, each holding about 1 MiB")
	s.folder.add(cmd)
	return cmd
}

func (s *service) run(ctx context.Context) error {
	reloads := make(chan os.Signal, 1)
	notifyOfReloads(reloads) // before the slow part, or an early one would kill the process
	handler, err := s.prepare(ctx)
	if err != nil {
		return err
	}
	if err := s.publishFolder(ctx, handler); err != nil {
		return err
	}
	listener, err := s.bind()
	if err != nil {
		return err
	}
	server := pirhttp.NewServer(handler)
	server.ErrorLog = slog.NewLogLogger(s.log.Handler(), slog.LevelWarn)
	failed := make(chan error, 1)
	go func() { failed <- s.serve(server, listener) }()

	for {
		select {
		case err := <-failed:
			return err
		case <-reloads:
			s.reload(ctx, handler)
		case <-ctx.Done():
			s.log.Info("stopping")
			grace, cancel := context.WithTimeout(context.Background(), shutdownGrace)
			defer cancel()
			if server.Shutdown(grace) != nil {
				s.log.Warn("cutting off answers still in flight", "after", shutdownGrace)
				return server.Close()
			}
			return nil
		}
	}
}

func (s *service) serve(server *http.Server, listener net.Listener) error {
	if s.certFile != "" {
		server.TLSConfig = &tls.Config{GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return s.certificate.Load(), nil }}
		s.log.Info("serving", "url", "https://"+listener.Addr().String())
		return server.ServeTLS(listener, "", "")
	}
	if !listener.Addr().(*net.TCPAddr).IP.IsLoopback() {
		s.log.Warn("clients refuse plain HTTP beyond loopback; give --tls-cert and --tls-key, or end TLS in a proxy")
	}
	s.log.Info("serving", "url", "http://"+listener.Addr().String())
	return server.Serve(listener)
}

// prepare finds a bad flag before the folder is loaded, which can take minutes,
// and returns a handler that awaits its files. It gives the address back, so that
// clients are refused meanwhile and not kept waiting.
func (s *service) prepare(ctx context.Context) (*pirhttp.Handler, error) {
	if (s.certFile == "") != (s.keyFile == "") {
		return nil, withHint(errors.New("only one of --tls-cert and --tls-key is given"), "give both, or neither")
	}
	if err := s.loadCertificate(); err != nil {
		return nil, withHint(err, "--tls-cert and --tls-key take PEM files that belong together")
	}
	placeholder, err := catalog.Load(ctx, fstest.MapFS{"empty": {}}, nil)
	if err != nil {
		return nil, err
	}
	handler, err := pirhttp.NewHandler(placeholder, &s.options)
	if err != nil {
		return nil, err
	}
	listener, err := s.bind()
	if err != nil {
		return nil, err
	}
	return handler, listener.Close()
}

func (s *service) bind() (net.Listener, error) {
	listener, err := net.Listen("tcp", s.listen)
	if err != nil {
		return nil, withHint(err, "give a free host:port with --listen, such as 127.0.0.1:8002")
	}
	return listener, nil
}

func (s *service) reload(ctx context.Context, handler *pirhttp.Handler) {
	defer debug.FreeOSMemory() // the old files, or the new ones that failed
	if err := s.loadCertificate(); err != nil {
		s.log.Error("keeping the old certificate", "error", err)
	}
	if err := s.publishFolder(ctx, handler); err != nil {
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

func (s *service) publishFolder(ctx context.Context, handler *pirhttp.Handler) error {
	root, err := openFolder(s.dir)
	if err != nil {
		return err
	}
	defer root.Close()
	files, err := s.folder.load(ctx, root.FS())
	if err != nil {
		return err
	}
	for _, skipped := range files.Skipped() {
		s.log.Info("left out", "path", skipped.Path, "reason", skipped.Reason)
	}
	lengths := files.Manifest().Lengths()
	s.log.Info("loaded", "files", len(lengths), "bytes", int64(sum(lengths)), "manifest", files.Manifest().Digest())
	return handler.SetCatalog(files)
}
