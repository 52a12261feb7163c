// Package pirhttp retrieves named files privately over HTTP. Each server mounts
// a [Handler] for the same [catalog.Catalog]; a client calls [Connect] with their
// URLs and then [Client.Fetch]. [NewServer] makes an [net/http.Server] with safe
// limits for a handler, and [Client.FetchTo] and [Client.FetchAll] take files
// that are too long for memory.
//
// By default no single server learns anything, and all are needed. [ClientOptions]
// has Classes for a smaller download, Collusion for servers that may compare their
// queries, and Spare for those that may fail or lie. The client also runs in a
// browser, against handlers that [Handler.AllowOrigins] has opened to its page.
//
// The servers must be run by parties that do not share what they see. The client
// guards against mistakes that would break this, but cannot detect a lie.
//
// The protocol is specified in docs/protocol.md, and the threat model is in
// docs/security.md. Later releases keep serving the routes under v1.
package pirhttp

import "github.com/semantic-pir/sempir/catalog"

const (
	routeInfo     = "/v1/info"
	routeManifest = "/v1/manifest"
	routeAnswer   = "/v1/answer"
	routeHealth   = "/v1/health"

	// digestParameter picks one of the manifests that routeInfo announces.
	digestParameter = "digest"

	// manifestHeader carries the digest of the catalogue that a query is for.
	manifestHeader = "Sempir-Manifest"
	// classHeader repeats a query's class for load balancers. Servers ignore it.
	classHeader = "Sempir-Class"
	// offsetHeader asks for the rest of an answer, and in a reply confirms that.
	offsetHeader = "Sempir-Offset"
	// currentHeader marks an answer from the previous catalogue, and names the next.
	currentHeader = "Sempir-Current"
	// formatsHeader lists the query formats that a server reads, if more than 1.
	formatsHeader = "Sempir-Query-Formats"

	binaryType = "application/octet-stream"

	maxInfoSize = 4096
)

// info is the body of routeInfo.
type info struct {
	Operator string         `json:"operator"`
	Manifest catalog.Digest `json:"manifest"`
	Previous catalog.Digest `json:"previous,omitzero"`
}
