//go:build unix

// Bench measures the vocfile command beside its peers, on captures that it
// makes itself, and prints the tables of docs/performance.md.
//
//	go run ./tools/bench [convert] [short] [read] [memory] [limits] [decode] [stereo] [search] [record[=STREAMS]] [singly[=STREAMS]] [siprec[=CALLS]]
//
// Without operands it runs them all. It needs about 6 GB under TMPDIR, and
// sends packets on loopback only.
package main

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"fmt"
	"io"
	"log"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"time"

	kit "github.com/vocfile/vocfile/internal/testkit"
)

func main() {
	log.SetFlags(0)
	parts := os.Args[1:]
	if len(parts) == 0 {
		parts = []string{"convert", "short", "read", "memory", "limits", "decode", "stereo", "search", "record", "singly", "siprec"}
	}
	dir, err := os.MkdirTemp("", "vocfile-bench")
	check(err)
	defer os.RemoveAll(dir)
	build := exec.Command("go", "build", "-o", dir, "./cmd/vocfile")
	build.Dir = kit.Root
	build.Stderr = os.Stderr
	check(build.Run())
	check(os.Chdir(dir))
	check(os.Setenv("PATH", dir+string(filepath.ListSeparator)+os.Getenv("PATH")))
	fmt.Printf("%s/%s, %d cores, %s\n", runtime.GOOS, runtime.GOARCH, runtime.NumCPU(), runtime.Version())
	for _, part := range parts {
		name, value, _ := strings.Cut(part, "=")
		streams, _ := strconv.Atoi(value)
		run := map[string]func(){
			"convert": convert, "short": short, "read": read, "memory": memory, "limits": limits, "decode": decode, "stereo": stereo, "search": search,
			"record": func() { record(streams, true) }, "singly": func() { record(cmp.Or(streams, 2000), false) },
			"siprec": func() { siprec(cmp.Or(streams, 1000)) },
		}[name]
		if run == nil {
			log.Panicf("no part is called %s", name)
		}
		fmt.Printf("\n%s\n\n", name)
		run()
	}
}

// check panics, so that the directory is still removed.
func check(err error) {
	if err != nil {
		log.Panic(err)
	}
}

func create(name string, write func(io.Writer)) (megabytes float64) {
	f, err := os.Create(name)
	check(err)
	w := bufio.NewWriterSize(f, 1<<20)
	write(w)
	check(w.Flush())
	check(f.Sync()) // so that writing it back does not disturb a measurement
	size, _ := f.Seek(0, io.SeekCurrent)
	check(f.Close())
	return float64(size) / 1e6
}

func traffic(name string, t kit.Traffic) (megabytes float64) {
	return create(name, func(w io.Writer) {
		_, err := t.Write(w)
		check(err)
	})
}

type outcome struct {
	took, busy time.Duration // on the clock, and of all processors
	status     int
	said       string
}

// once runs a command, with no output from before, and for five minutes at most.
func once(words ...string) outcome {
	check(os.RemoveAll("out"))
	ctx, cancel := context.WithTimeout(context.Background(), 5*time.Minute)
	defer cancel()
	cmd := exec.CommandContext(ctx, words[0], words[1:]...)
	var said bytes.Buffer
	cmd.Stderr = &said
	began := time.Now()
	err := cmd.Run()
	if cmd.ProcessState == nil {
		check(err)
	}
	return outcome{time.Since(began), cmd.ProcessState.UserTime() + cmd.ProcessState.SystemTime(), cmd.ProcessState.ExitCode(), said.String()}
}

// limited runs a command with 256 descriptors and 512 MB, and returns its peak
// memory. That comes from GNU time: a child of ours would inherit our own peak.
func limited(command string) (o outcome, megabytes float64) {
	o = once("sh", "-c", "ulimit -n 256; ulimit -d 500000; exec time -q -f %M -o peak "+command)
	peak, err := os.ReadFile("peak")
	check(err)
	kib, err := strconv.ParseFloat(strings.TrimSpace(string(peak)), 64)
	check(err)
	return o, kib * 1024 / 1e6
}

// medians runs the commands in turn, round after round, so that a change in the
// machine's pace touches all alike.
func medians(rounds int, commands ...string) []time.Duration {
	times := make([][]time.Duration, len(commands))
	for range rounds {
		for i, command := range commands {
			o := once(strings.Fields(command)...)
			if o.status != 0 {
				log.Panicf("%s: status %d: %s", command, o.status, o.said)
			}
			times[i] = append(times[i], o.took)
		}
	}
	out := make([]time.Duration, len(commands))
	for i := range times {
		slices.Sort(times[i])
		out[i] = times[i][rounds/2]
	}
	return out
}
