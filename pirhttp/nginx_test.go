//go:build unix

package pirhttp_test

import (
	"crypto/x509"
	"encoding/pem"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/semantic-pir/sempir/pirhttp"
)

// The configuration is the one in the docs, with only its addresses and the
// folder of its certificate changed.
func TestReplicasBehindNginx(t *testing.T) {
	nginx := os.Getenv("SEMPIR_NGINX")
	if nginx == "" {
		t.Skip("set SEMPIR_NGINX to the path of an nginx binary")
	}
	s := newShelf(t, 1, map[string]int{"streamed": 3 << 20, "small": 100})
	acme := &pirhttp.HandlerOptions{Operator: "acme"}
	replicas := []*server{newServer(t, s, acme), newServer(t, s, acme)}

	// This server lends nginx its certificate and its port.
	lender := httptest.NewTLSServer(nil)
	lender.Close()
	certificate, dir := lender.TLS.Certificates[0], t.TempDir()
	docs := must(os.ReadFile("../docs/deployment.md"))
	config := strings.NewReplacer(
		"127.0.0.1:8001", replicas[0].Listener.Addr().String(), "127.0.0.1:8002", replicas[1].Listener.Addr().String(),
		"listen 443", "listen "+lender.Listener.Addr().String(), "/etc/sempir", dir,
	).Replace(string(regexp.MustCompile("(?s)```nginx\n(.*?)```").FindSubmatch(docs)[1]))
	require.Equal(t, 1, strings.Count(config, "listen "))
	require.Contains(t, config, "listen 127.0.0.1:")
	for name, content := range map[string][]byte{
		"nginx.conf": []byte(config),
		"cert.pem":   pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate.Certificate[0]}),
		"key.pem":    pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: must(x509.MarshalPKCS8PrivateKey(certificate.PrivateKey))}),
	} {
		require.NoError(t, os.WriteFile(filepath.Join(dir, name), content, 0o600))
	}
	balancer := exec.Command(nginx, "-p", dir, "-c", "nginx.conf", "-e", "stderr", "-g", "daemon off; pid nginx.pid;")
	balancer.Stderr = t.Output()
	require.NoError(t, balancer.Start())
	defer balancer.Wait()
	defer balancer.Process.Signal(syscall.SIGTERM)

	list := []string{lender.URL, newServer(t, s, nil).URL}
	var client *pirhttp.Client
	require.Eventually(t, func() bool {
		client, _ = pirhttp.Connect(t.Context(), list, &pirhttp.ClientOptions{HTTPClient: lender.Client()})
		return client != nil
	}, 20*time.Second, 50*time.Millisecond)

	stopped := make(chan struct{})
	for i := range 40 {
		if i == 10 {
			require.Contains(t, replicas[0].routesSeen(), "answer")
			require.Contains(t, replicas[1].routesSeen(), "answer")
			go func() { replicas[0].Close(); close(stopped) }()
		}
		if i == 30 {
			<-stopped
		}
		requireFetches(t, client, s, "streamed")
	}
}
