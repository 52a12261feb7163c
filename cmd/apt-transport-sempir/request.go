package main

import (
	"crypto/sha256"
	"crypto/sha512"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"os"
	"path"
	"strconv"
	"strings"
)

// A request asks for one file.
type request struct {
	uri      string // as apt spells it
	filename string // where to save it
	mirror   *mirror
	name     string // in the catalogue
	index    bool   // a file of apt-get update; anything else counts as a package
}

func parseRequest(m message, c *config) (request, error) {
	r := request{uri: m.field("uri"), filename: m.field("filename"), index: m.field("index-file") == "true" || m.field("target-type") == "index"}
	_, rest, found := strings.Cut(r.uri, "://")
	host, name, _ := strings.Cut(rest, "/")
	switch {
	case c == nil || r.filename == "":
		return r, errors.New("apt sent a request without its configuration or a file name")
	case !found || host == "":
		return r, fmt.Errorf("%q is not of the form sempir://NAME/PATH", r.uri)
	}
	if r.mirror = c.mirrors[strings.ToLower(host)]; r.mirror == nil {
		return r, errNoServers(host)
	}
	if c.encodedURIs {
		name = unescape(name)
	}
	r.name = path.Clean("/" + name)[1:] // A flat repository's names start with "./".
	return r, nil
}

// save writes the file, and gives apt the digests to compare with its signed indexes.
func (r request) save(apt *sender, content io.WriterTo) error {
	os.Remove(r.filename) // An earlier run may have left a part of it, or a link.
	file, err := os.OpenFile(r.filename, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o644)
	if err != nil {
		return err
	}
	short, long := sha256.New(), sha512.New()
	n, err := content.WriteTo(io.MultiWriter(file, short, long))
	if err := errors.Join(err, file.Close()); err != nil {
		os.Remove(r.filename)
		return err
	}
	size := strconv.FormatInt(n, 10)
	apt.send("200 URI Start", "URI", r.uri, "Size", size)
	apt.send("201 URI Done", "URI", r.uri, "Filename", r.filename, "Size", size, "Checksum-FileSize-Hash", size,
		"SHA256-Hash", hex.EncodeToString(short.Sum(nil)), "SHA512-Hash", hex.EncodeToString(long.Sum(nil)))
	return nil
}
