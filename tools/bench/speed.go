//go:build unix

package main

import (
	"bytes"
	"fmt"
	"io"
	"log"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"time"

	kit "github.com/vocfile/vocfile/internal/testkit"
)

var (
	busy = kit.Traffic{Calls: 200, Packets: 10000, LossPercent: 1}
	mix  = kit.Traffic{Calls: 2000, Packets: 1000, LossPercent: 1, OneIn: 20}
)

func convert() {
	ng := busy
	ng.NG = true
	samePackets := busy
	samePackets.Interleaved = true
	sameFrames := samePackets
	sameFrames.Packets /= 3
	longer := busy
	longer.Packets *= 10
	var commands []string
	for _, c := range []struct {
		name string
		kit.Traffic
	}{{"big.pcap", busy}, {"big.pcapng", ng}, {"interleaved.pcap", sameFrames}, {"interleaved3.pcap", samePackets}} {
		fmt.Printf("%s %.0f MB\n", c.name, traffic(c.name, c.Traffic))
		commands = append(commands, "vocfile convert "+c.name+" out/")
	}
	commands = append([]string{"tcpdump -r big.pcap -w /dev/null", "cat big.pcap", "vocfile --version"}, commands...)
	commands = append(commands, "vocfile archive big.pcap -o out")
	times := medians(21, commands...)
	if _, err := exec.LookPath("tshark"); err == nil {
		commands = append(commands, "tshark -r big.pcap -T fields -e rtp.payload")
		times = append(times, medians(1, commands[len(commands)-1])...)
	}
	compare("tcpdump", commands, times)

	commands = []string{"taskset -c 0 tcpdump -r big.pcap -w /dev/null", "taskset -c 0 vocfile convert big.pcap out/"}
	compare("tcpdump", commands, medians(21, commands...))

	fmt.Printf("\nmix.pcap %.0f MB\n", traffic("mix.pcap", mix))
	commands = []string{"tcpdump -r mix.pcap -w /dev/null", "vocfile convert mix.pcap out/"}
	compare("tcpdump", commands, medians(21, commands...))
	commands = []string{"tcpdump -r mix.pcap -w out", "vocfile convert mix.pcap out/ --codecs all"}
	compare("tcpdump", commands, medians(9, commands...))

	fmt.Printf("\nlong.pcap %.0f MB\n", traffic("long.pcap", longer))
	commands = []string{"tcpdump -r long.pcap -w /dev/null", "vocfile convert long.pcap out/"}
	compare("tcpdump", commands, medians(5, commands...))
	captures, _ := filepath.Glob("*.pcap*")
	for _, name := range captures {
		check(os.Remove(name))
	}
}

// compare prints times against the first, which is the peer's.
func compare(peer string, commands []string, times []time.Duration) {
	fmt.Printf("\n| Command | Seconds | Against %s |\n|---|---|---|\n", peer)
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
	compare("FFmpeg", commands, medians(5, commands...))

	traffic("calls.pcap", kit.Traffic{Calls: 40, Packets: 9000, LossPercent: 1})
	fmt.Println("\n| Command | Seconds | Cores busy |\n|---|---|---|")
	for _, command := range []string{"convert calls.pcap out/ --format wav --jobs 1", "convert calls.pcap out/ --format wav", "archive calls.pcap -o out --wav"} {
		o := once(strings.Fields("vocfile " + command)...)
		if o.status != 0 {
			log.Panic(o.said)
		}
		fmt.Printf("| `vocfile %s` | %.2f | %.2f |\n", command, o.took.Seconds(), o.busy.Seconds()/o.took.Seconds())
	}
}

// stereo shows the memory of a call's sound, as the call grows longer.
func stereo() {
	fmt.Println("| Call | FFmpeg on one side | `vocfile play --stereo` of the capture | Of the directory |\n|---|---|---|---|")
	for _, minutes := range []int{1, 10, 100} {
		loop := kit.Speech("evc")
		frames := slices.Repeat(loop, minutes*3000/len(loop)+1)[:minutes*3000]
		there := kit.Sender{Codec: kit.EVRC, SSRC: 1}.Send(frames).Each(0, func(p *kit.Packet) { p.At += (p.At - kit.Epoch) / 5000 })
		back := kit.Sender{Codec: kit.EVRC, SSRC: 2}.Send(frames)
		format := "97 EVRC0/8000"
		dialog := kit.Dialog(0, kit.A, kit.B, "x", kit.SDP(kit.A, format), kit.SDP(kit.B, format))
		check(os.WriteFile("stereo.pcap", kit.Pcap(dialog, kit.Merge(there.Over(kit.A, kit.B), back.Over(kit.B, kit.A))), 0o666))
		check(os.RemoveAll("stereo"))
		medians(1, "vocfile convert stereo.pcap stereo/", "vocfile convert stereo.pcap side.qcp --sender caller --force")
		fmt.Printf("| %d min |", minutes)
		for _, command := range []string{"ffmpeg -v error -i side.qcp -f wav out", "vocfile play --stereo stereo.pcap -o out", "vocfile play --stereo stereo -o out"} {
			o, peak := limited(command)
			if o.status != 0 {
				log.Panic(o.said)
			}
			fmt.Printf(" %.2f s, %.0f MB |", o.took.Seconds(), peak)
		}
		fmt.Println()
	}
}

func memory() {
	longer := busy
	longer.Packets *= 10
	fmt.Println("| Capture | Size | Seconds | Peak memory | Recordings |\n|---|---|---|---|---|")
	for _, c := range []struct {
		name, flags string
		kit.Traffic
	}{
		{"200 calls at once, 2 million packets", "", busy},
		{"the same, 20 million packets", "", longer},
		{"2000 calls at once, one in 20 of them EVRC", "", mix},
		{"the same with all codecs", "--codecs all", mix},
		{"10,000 calls of 1 s in a row", "", kit.Traffic{Calls: 10000, Packets: 50, Apart: time.Second}},
		{"100,000 calls of 1 s in a row", "", kit.Traffic{Calls: 100000, Packets: 50, Apart: time.Second}},
	} {
		size := traffic("in.pcap", c.Traffic)
		o, peak := limited("vocfile convert in.pcap out/ " + c.flags)
		files, _ := filepath.Glob("out/2*")
		fmt.Printf("| %s | %.0f MB | %.2f | %.0f MB | %d |\n", c.name, size, o.took.Seconds(), peak, len(files))
	}
	check(os.Remove("in.pcap"))
}
