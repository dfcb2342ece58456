//go:build unix

package main

import (
	"bytes"
	"fmt"
	"io"
	"os"
	"os/exec"
	"time"

	kit "github.com/vocfile/vocfile/internal/testkit"
)

var busy = kit.Traffic{Calls: 200, Packets: 10000, LossPercent: 1}

func convert() {
	ng, mixed := busy, busy
	ng.NG, mixed.Interleaved = true, true
	fmt.Printf("big.pcap %.0f MB, big.pcapng %.0f MB, interleaved.pcap %.0f MB\n\n", traffic("big.pcap", busy), traffic("big.pcapng", ng), traffic("interleaved.pcap", mixed))
	commands := []string{
		"tcpdump -r big.pcap -w /dev/null", "cat big.pcap", "vocfile --version", "vocfile convert big.pcap out/",
		"vocfile convert big.pcapng out/", "vocfile convert interleaved.pcap out/",
	}
	times := medians(21, commands...)
	if _, err := exec.LookPath("tshark"); err == nil {
		commands = append(commands, "tshark -r big.pcap -T fields -e rtp.payload")
		times = append(times, medians(1, commands[len(commands)-1])...)
	}
	fmt.Println("| Command | Seconds | Against tcpdump |\n|---|---|---|")
	for i, command := range commands {
		fmt.Printf("| `%s` | %.3f | %.2f |\n", command, times[i].Seconds(), times[i].Seconds()/times[0].Seconds())
	}
}

// speech writes an EVRC file of about so many hours.
func speech(name string, hours float64) (megabytes float64) {
	loop := kit.Data("speech/speech.evc")[len(kit.EVRC.Magic):]
	return create(name, func(w io.Writer) {
		io.WriteString(w, kit.EVRC.Magic)
		for range int(hours*3600/11.48 + 0.5) {
			w.Write(loop)
		}
	})
}

func read() {
	size := speech("long.evc", 200)
	commands := []string{"cat long.evc", "vocfile info long.evc", "vocfile verify long.evc"}
	fmt.Printf("long.evc %.0f MB\n\n| Command | Seconds | GB/s |\n|---|---|---|\n", size)
	for i, took := range medians(7, commands...) {
		fmt.Printf("| `%s` | %.3f | %.2f |\n", commands[i], took.Seconds(), size/1e3/took.Seconds())
	}
	check(os.Remove("long.evc"))
}

func decode() {
	speech("hour.evc", 1)
	medians(1, "vocfile convert hour.evc hour.qcp")
	if chosen, _ := exec.Command("vocfile", "decoders").Output(); !bytes.Contains(chosen, []byte("ffmpeg")) {
		fmt.Println("vocfile would not use FFmpeg here")
		return
	}
	commands := []string{"ffmpeg -v error -i hour.qcp -f wav out", "ffmpeg -v error -i hour.qcp -af highpass=f=20 -f wav out", "vocfile play hour.evc -o out"}
	times := medians(5, commands...)
	fmt.Println("| Command | Seconds | Against FFmpeg |\n|---|---|---|")
	for i, command := range commands {
		fmt.Printf("| `%s` | %.2f | %.2f |\n", command, times[i].Seconds(), times[i].Seconds()/times[0].Seconds())
	}
}

func memory() {
	longer := busy
	longer.Packets *= 10
	fmt.Println("| Capture | Size | Seconds | Peak memory | Recordings |\n|---|---|---|---|---|")
	for _, c := range []struct {
		name string
		kit.Traffic
	}{
		{"200 calls at once, 2 million packets", busy},
		{"the same, 20 million packets", longer},
		{"10,000 calls of 1 s in a row", kit.Traffic{Calls: 10000, Packets: 50, Apart: time.Second}},
		{"100,000 calls of 1 s in a row", kit.Traffic{Calls: 100000, Packets: 50, Apart: time.Second}},
	} {
		size := traffic("in.pcap", c.Traffic)
		o, peak := limited("vocfile convert in.pcap out/")
		files, _ := os.ReadDir("out")
		fmt.Printf("| %s | %.0f MB | %.2f | %.0f MB | %d |\n", c.name, size, o.took.Seconds(), peak, len(files))
	}
	check(os.Remove("in.pcap"))
}
