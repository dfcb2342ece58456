//go:build unix

package main

import (
	"net"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"

	kit "github.com/vocfile/vocfile/internal/testkit"
)

// withSound begins a shell command that has a decoder, a player and a home in its own directory.
const withSound = `export VOCFILE_DECODER_EVRC='fakedecoder well none 3gpp2' PATH="$PWD/bin:$PATH" HOME="$PWD"; `

func TestTheFirstExampleRunsOnTheSamples(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	put(t, filepath.Join(dir, "testdata/day.pcap"), kit.Data("day.pcap"))
	help, _ := vocfile("--help")
	_, rest, _ := strings.Cut(help, "Example:\n")
	example, _, _ := strings.Cut(rest, "\n\n")
	var said string
	for line := range strings.Lines(example) {
		p := begin(t, dir, nil, withSound+line)
		p.ends(exitDone)
		said += p.output()
	}
	if strings.Contains(said, "no call") || len(inOrder(dir, ".wav")) != 1 {
		t.Errorf("no call was found and heard:\n%s", said)
	}
}

// exampleFiles returns a directory with all that the examples of the commands name as their input.
func exampleFiles(t *testing.T) string {
	dir := t.TempDir()
	call, _ := kit.SampleCall()
	packets := kit.Sender{Codec: kit.EVRC}.Send(kit.Speech("evc")).Over(kit.A, kit.B)
	for name, data := range map[string][]byte{
		"call.pcap":         kit.Data("call.pcap"),
		"day.pcap":          kit.Data("day.pcap"),
		"captures/day.pcap": kit.Data("day.pcap"),
		"ring0.pcap":        kit.Pcap(packets[:300]),
		"ring1.pcap":        kit.Pcap(packets[300:]),
		"call.evc":          call.Owed(),
		"cut.tetra":         kit.TETRA.File(kit.Speech("tetra137"))[:100],
		"secret.txt":        []byte("0123456789abcdef\n"),
		"bin/ffplay":        []byte("#!/bin/sh\ncat >/dev/null\n"),
		"bin/tcpdump":       []byte("#!/bin/sh\ncat call.pcap\n"),

		".local/share/bash-completion/completions/other": nil,
	} {
		put(t, filepath.Join(dir, name), data)
	}
	begin(t, dir, nil, "chmod +x bin/* && vocfile convert day.pcap calls/ && vocfile archive captures -o archive").ends(exitDone)
	return dir
}

// onLoopback keeps an example to sockets of the test, and makes it brief.
func onLoopback(t *testing.T, example string) string {
	switch {
	case strings.HasPrefix(example, "vocfile record"):
		return regexp.MustCompile(` :\d+`).ReplaceAllString(example, " 127.0.0.1:0") + " --duration 1ms"
	case strings.HasPrefix(example, "vocfile serve"):
		return "exec " + example + " --listen 127.0.0.1:0"
	case strings.HasPrefix(example, "vocfile send"):
		receiver, err := net.ListenPacket("udp", "127.0.0.1:0")
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { receiver.Close() })
		return regexp.MustCompile(`--to \S+`).ReplaceAllString(example, "--speed 1e6 --to "+receiver.LocalAddr().String())
	}
	return example
}

func TestTheExamplesOfEachCommandRunOnTheSamples(t *testing.T) {
	t.Parallel()
	files := os.DirFS(exampleFiles(t))
	for _, c := range commands() {
		t.Run(c.name, func(t *testing.T) {
			dir := t.TempDir()
			if err := os.CopyFS(dir, files); err != nil {
				t.Fatal(err)
			}
			if c.name == "convert" { // its first example makes that
				os.Remove(filepath.Join(dir, "call.evc"))
			}
			for _, example := range c.examples {
				p := begin(t, dir, nil, withSound+onLoopback(t, example))
				if c.name == "serve" {
					until(t, "the address", func() bool { return strings.Contains(p.output(), "Ctrl-C stops") })
					p.Process.Signal(syscall.SIGINT)
				}
				p.ends(exitDone)
				if strings.Contains(p.output(), "no call matches") {
					t.Errorf("%s:\n%s", example, p.output())
				}
			}
		})
	}
}
