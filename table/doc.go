// Package table looks keys up privately among millions of short records.
//
// [Build] hashes the records into buckets, each of which is a file of an ordinary
// catalogue, for package pirhttp to serve. [Lookup] retrieves the bucket of a key,
// and verifies it against the manifest, so a server can neither forge a value nor
// hide one. The servers learn how many keys are looked up, but not which, whether
// they are present, or whether two share a bucket.
//
// The table itself is public: any client can download all of it.
package table
