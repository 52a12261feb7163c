//go:build !linux

package main

import "errors"

func evict(string) error { return errors.New("only Linux can drop one file from the page cache") }
