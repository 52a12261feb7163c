// Package pirhttp retrieves named files privately over HTTP. Each server mounts
// a [Handler] for the same [catalog.Catalog]; a client calls [Connect] with their
// URLs and then [Client.Fetch].
//
// The servers must be run by parties that do not share what they see. The client
// guards against mistakes that would break this, but cannot detect a lie.
//
// The protocol is specified in docs/protocol.md, and the threat model is in
// docs/security.md. Later releases keep serving the routes under v1.
package pirhttp

import (
	"fmt"
	"strings"

	"github.com/semantic-pir/sempir/catalog"
)

const (
	routeInfo     = "/v1/info"
	routeManifest = "/v1/manifest"
	routeAnswer   = "/v1/answer"
	routeHealth   = "/v1/health"

	// manifestHeader carries the digest of the catalogue that a query is for.
	manifestHeader = "Sempir-Manifest"
	binaryType     = "application/octet-stream"
)

// info is the body of routeInfo.
type info struct {
	Operator string         `json:"operator"`
	Manifest catalog.Digest `json:"manifest"`
}

func checkOperator(id string) error {
	if id == "" || len(id) > 128 || strings.ContainsFunc(id, func(r rune) bool { return r < ' ' || r > '~' }) {
		return fmt.Errorf("the operator ID %.130q is not 1 to 128 printable ASCII characters", id)
	}
	return nil
}
