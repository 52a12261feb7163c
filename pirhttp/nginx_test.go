//go:build unix

package pirhttp_test

import (
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"net/http"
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

// A farm is one operator's replicas behind nginx, two for each of three classes,
// and a client of it and of another operator.
type farm struct {
	shelf
	replicas []*server
	client   *pirhttp.Client
}

var farmFiles = []string{"small", "medium", "large"}

// newFarm runs the configuration in the docs, with only its addresses and the
// folder of its certificate changed.
func newFarm(t *testing.T) *farm {
	nginx := os.Getenv("SEMPIR_NGINX")
	if nginx == "" {
		t.Skip("set SEMPIR_NGINX to the path of an nginx binary")
	}
	t.Parallel()
	f := &farm{shelf: newShelf(t, 1, map[string]int{"small": 100, "medium": 3 << 20, "large": 9 << 20})}
	// This server lends nginx its certificate and its port.
	lender := httptest.NewTLSServer(nil)
	certificate, dir := lender.TLS.Certificates[0], t.TempDir()
	changes := []string{"listen 443", "listen " + lender.Listener.Addr().String(), "/etc/sempir", dir}
	for i := range 2 * len(farmFiles) {
		f.replicas = append(f.replicas, newServer(t, f.shelf, &pirhttp.HandlerOptions{Operator: "acme"}))
		changes = append(changes, fmt.Sprintf("10.0.0.%d:8001", i+1), f.replicas[i].Listener.Addr().String())
	}
	docs := must(os.ReadFile("../docs/deployment.md"))
	config := strings.NewReplacer(changes...).Replace(string(regexp.MustCompile("(?s)```nginx\n(.*?)```").FindSubmatch(docs)[1]))
	addresses := regexp.MustCompile(`(?:listen|server) +([^ {;]+)`).FindAllStringSubmatch(config, -1)
	require.Len(t, addresses, len(f.replicas)+1)
	for _, address := range addresses {
		require.True(t, strings.HasPrefix(address[1], "127.0.0.1:"), address[0])
	}
	for name, content := range map[string][]byte{
		"nginx.conf": []byte(config),
		"cert.pem":   pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate.Certificate[0]}),
		"key.pem":    pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: must(x509.MarshalPKCS8PrivateKey(certificate.PrivateKey))}),
	} {
		require.NoError(t, os.WriteFile(filepath.Join(dir, name), content, 0o600))
	}
	list := []string{lender.URL, newServer(t, f.shelf, nil).URL}
	lender.Close()
	balancer := exec.Command(nginx, "-p", dir, "-c", "nginx.conf", "-e", "stderr", "-g", "daemon off; pid nginx.pid;")
	balancer.Stderr = t.Output()
	require.NoError(t, balancer.Start())
	t.Cleanup(func() { balancer.Process.Signal(syscall.SIGTERM); balancer.Wait() })

	roots := x509.NewCertPool()
	roots.AddCert(lender.Certificate())
	options := &pirhttp.ClientOptions{RootCAs: map[string]*x509.CertPool{lender.URL: roots}, Cuts: []int64{1 << 20, 8 << 20}, Crowd: 1}
	require.Eventually(t, func() bool {
		f.client, _ = pirhttp.Connect(t.Context(), list, options)
		return f.client != nil
	}, 20*time.Second, 50*time.Millisecond)
	view(f.replicas)
	return f
}

func TestNginxSendsEachClassToItsOwnReplicas(t *testing.T) {
	f := newFarm(t)
	for class, name := range farmFiles {
		for range 4 {
			requireFetches(t, f.client, f.shelf, name)
		}
		for i, replica := range f.replicas {
			require.Equal(t, i/2 == class, replica.routesSeen() != "", "replica %d, file %s", i, name)
		}
	}
}

func TestNginxSurvivesTheLossOfAReplica(t *testing.T) {
	f := newFarm(t)
	for class, name := range farmFiles {
		f.replicas[2*class].on("answer", hangUpHalfway)
		for i := range 6 {
			if i == 3 {
				require.Contains(t, f.replicas[2*class].routesSeen(), "answer")
				f.replicas[2*class].Close()
			}
			requireFetches(t, f.client, f.shelf, name)
		}
	}
}

func TestNginxFailsOverFromAHungReplica(t *testing.T) {
	f := newFarm(t)
	f.replicas[0].on("answer", stall)
	for range 2 {
		requireFetches(t, f.client, f.shelf, "small")
	}
	require.Contains(t, f.replicas[0].routesSeen(), "answer")
}

func TestNginxServesAgainAsSoonAsFullReplicasHaveRoom(t *testing.T) {
	f := newFarm(t)
	for _, replica := range f.replicas[:2] {
		replica.on("answer", status(http.StatusServiceUnavailable))
	}
	_, err := f.client.Fetch(t.Context(), "small")
	require.ErrorContains(t, err, "503")
	f.replicas[1].behave()
	for range 4 {
		requireFetches(t, f.client, f.shelf, "small")
	}
}
