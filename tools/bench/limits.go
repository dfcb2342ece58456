//go:build unix

package main

import (
	"bytes"
	"fmt"
	"io"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/klauspost/compress/zstd"

	kit "github.com/vocfile/vocfile/internal/testkit"
)

// limits puts the sample call before input that is made to reach each limit,
// and shows whether the call is still converted. With VERBOSE set, it shows the
// messages too.
func limits() {
	call, sample := kit.SampleCall()
	frame := kit.Speech("evc")[30][1:]
	var c kit.Container
	host := func(i int) netip.AddrPort {
		return netip.AddrPortFrom(netip.AddrFrom4([4]byte{198, 18 + byte(i>>16&1), byte(i >> 8), byte(i)}), 5060)
	}
	each := func(n int, packet func(i int) (time.Duration, []byte)) func(io.Writer) {
		return func(w io.Writer) {
			w.Write(sample)
			for i := range n {
				at, ip := packet(i)
				w.Write(c.Record(nil, kit.Epoch+time.Minute+at, kit.Ethernet(ip)))
			}
		}
	}
	rtp := func(ssrc, seq int, ts uint32, payload []byte) []byte {
		return kit.UDP(kit.B, kit.A, kit.Packet{PT: 98, SSRC: uint32(ssrc), Seq: uint16(seq), TS: ts, Payload: payload}.Wire())
	}
	hourly := func(perStream int) func(int) (time.Duration, []byte) {
		return func(i int) (time.Duration, []byte) {
			return time.Duration(i%perStream) * time.Hour, rtp(i/perStream, i%perStream, uint32(i%perStream)*8000*3600, frame)
		}
	}
	deep := rtp(1, 1, 1, frame)
	for range 60 {
		deep = kit.IP(kit.A.Addr(), kit.B.Addr(), 4, deep)
	}
	pieces := kit.Fragments(kit.A, kit.B, make([]byte, 64000), 8)
	bigSDP := kit.SDP(kit.A6, slices.Repeat([]string{"96 X/8000 " + strings.Repeat("p", 200)}, 250)...)

	fmt.Println("| Input | Size | Seconds | Peak memory | Output | Exit status | The call is kept |\n|---|---|---|---|---|---|---|")
	for _, input := range []struct {
		name  string
		write func(io.Writer)
	}{
		{"a record of 4 GiB", func(w io.Writer) { w.Write(c.Words(sample[:len(sample):len(sample)], 0, 0, 1<<32-1, 1<<32-1)) }},
		{"a block of 2 GiB", func(w io.Writer) {
			w.Write(c.Words(kit.Container{NG: true}.File(call.Over(kit.A, kit.B)), 6, 1<<31, 0))
		}},
		{"zstd that expands to 160 GB", func(w io.Writer) {
			z, _ := zstd.NewWriter(nil)
			w.Write(z.EncodeAll(kit.Container{NG: true}.File(call.Over(kit.A, kit.B)), nil))
			w.Write(bytes.Repeat(z.EncodeAll(c.Block(nil, 99, make([]byte, 16e6)), nil), 10000))
		}},
		{"tunnels 60 deep", each(100000, func(int) (time.Duration, []byte) { return 0, deep })},
		{"200,000 open fragments", each(200000, func(i int) (time.Duration, []byte) {
			piece := pieces[len(pieces)-1]
			copy(piece[12:], host(i).Addr().AsSlice())
			return 0, piece
		})},
		{"100,000 unfinished TCP messages", each(100000, func(i int) (time.Duration, []byte) {
			return 0, kit.TCP(host(i), kit.B, 0, append([]byte("INVITE sip:x SIP/2.0\r\nContent-Length: 60000\r\n\r\n"), make([]byte, 1000)...))
		})},
		{"one SIP header of 100 MB", each(100000, func(i int) (time.Duration, []byte) {
			return 0, kit.TCP(kit.A, kit.B, uint32(1000*i), fmt.Appendf(nil, "%-1000s", []string{"INVITE sip:x SIP/2.0\r\n", "x"}[min(i, 1)]))
		})},
		{"3,000 calls with 60 kB of SDP", each(3000, func(i int) (time.Duration, []byte) {
			return 0, kit.UDP(host(i), kit.B, kit.SIP("INVITE", 0, fmt.Sprint(i), bigSDP))
		})},
		{"300,000 calls without media", each(300000, func(i int) (time.Duration, []byte) {
			return 0, kit.UDP(host(i), kit.B, kit.SIP("INVITE", 0, fmt.Sprint(i), kit.SDP(host(i), "97 EVRC/8000")))
		})},
		{"a million one-packet SSRCs", each(1000000, func(i int) (time.Duration, []byte) { return 0, rtp(i, i, 0, frame) })},
		{"200,000 streams at once", each(800000, func(i int) (time.Duration, []byte) { return 0, rtp(i/4, i%4, uint32(i%4*160), []byte("not ours")) })},
		{"100 streams with hours between packets", each(10000, hourly(100))},
		{"a stream of 1,000 hours", each(1000, hourly(1000))},
	} {
		convertHostile(input.name, input.write, call.Owed())
	}
	check(os.Remove("in.pcap"))
}

// convertHostile prints the row of one input. owed is the file of the call in it.
func convertHostile(name string, write func(io.Writer), owed []byte) {
	size := create("in.pcap", write)
	o, peak := limited("vocfile convert in.pcap out/ --codec EVRC0")
	kept := false
	total := 0
	paths, _ := filepath.Glob("out/*")
	for _, path := range paths {
		file, _ := os.ReadFile(path)
		kept = kept || bytes.Equal(file, owed)
		total += len(file)
	}
	fmt.Printf("| %s | %.2f MB | %.2f | %.0f MB | %.2f MB | %d | %v |\n", name, size, o.took.Seconds(), peak, float64(total)/1e6, o.status, kept)
	for line := range strings.Lines(o.said) {
		if !strings.Contains(line, "0x5eec0de1") && os.Getenv("VERBOSE") != "" {
			fmt.Print("    ", line)
		}
	}
}
