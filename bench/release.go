package main

import (
	"bufio"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"time"
)

const firstRelease = "57d3780"

// againstFirstRelease compares a batch of 64 on two cores with the first release's.
// One program cannot hold two versions of a module, so each runs in a process of
// its own, and they take turns. It needs git, tar and the repository's history.
func againstFirstRelease() {
	folder := must(os.MkdirTemp(*scratch, "sempir-release"))
	defer os.RemoveAll(folder)
	archive := filepath.Join(folder, "release.tar")
	if output, err := exec.Command("git", "-C", "..", "archive", "-o", archive, firstRelease).CombinedOutput(); err != nil {
		fmt.Printf("\nskipped, since git cannot find the first release: %v: %s\n", err, output)
		return
	}
	runTool("tar", "-xf", archive, "-C", folder)
	check(os.CopyFS(filepath.Join(folder, "batchtimer"), os.DirFS("batchtimer")))
	runTool("go", "-C", folder, "build", "-buildvcs=false", "-o", "first", "./batchtimer")
	runTool("go", "build", "-o", filepath.Join(folder, "current"), "./batchtimer")
	first, current := startBatchTimer(filepath.Join(folder, "first")), startBatchTimer(filepath.Join(folder, "current"))
	defer first.stop()
	defer current.stop()

	heading("files", "fastxor, ms", "first release, gain per query", "today", "time / first release's")
	for _, size := range []int{kiB, 48 * kiB, 3 * miB} {
		loop := newWorkload("Striped", 2, evenMessages(giB, size)).baseline(fastxorLoop)
		t := inTurns(loop.time, func() float64 { return first.time(size) }, func() float64 { return current.time(size) })
		row("%s | %.1f | %.1f× | %.1f× | %.2f", sizeName(size), t[0], t[0]*fullBatch/t[1], t[0]*fullBatch/t[2], t[2]/t[1])
	}
}

func runTool(name string, args ...string) {
	command := exec.Command(name, args...)
	command.Stderr = os.Stderr
	check(command.Run())
}

// A batchTimer is a running copy of the command in ./batchtimer.
type batchTimer struct {
	command *exec.Cmd
	sizes   io.WriteCloser
	times   *bufio.Reader
}

func startBatchTimer(path string) *batchTimer {
	command := exec.Command(path)
	command.Stderr = os.Stderr
	b := &batchTimer{command, must(command.StdinPipe()), bufio.NewReader(must(command.StdoutPipe()))}
	check(command.Start())
	return b
}

func (b *batchTimer) time(size int) (ms float64) {
	must(fmt.Fprintln(b.sizes, size))
	must(fmt.Fscanln(b.times, &ms))
	time.Sleep(20 * time.Millisecond) // for its garbage collector to leave the cores
	return ms
}

func (b *batchTimer) stop() {
	check(b.sizes.Close())
	check(b.command.Wait())
}
