//go:build !unix

package main

// enterSandbox has no root to give up here.
func enterSandbox(name, cacheDir string) error { return nil }
