//go:build !amd64

package main

import "fmt"

func tableBesideDPF() { fmt.Println("\nSkipped: github.com/dkales/dpf-go builds only for amd64.") }
