package testkit

import (
	"bufio"
	"bytes"
	"cmp"
	"fmt"
	"io"
	"net/netip"
	"time"
)

// Traffic is a large capture of EVRC calls, each with its SIP.
type Traffic struct {
	Container
	Calls, Packets int // Packets in each call
	// Apart is the time from one call's start to the next. With 0 they all run at once.
	Apart       time.Duration
	Interleaved bool // 3 frames in a packet and 3 packets in a group, not header-free
	LossPercent int
	// OneIn, if set, makes only one call in so many EVRC, and the rest G.711.
	OneIn int
}

// Write writes the capture, in constant memory, and returns its number of RTP packets.
func (t Traffic) Write(dst io.Writer) (packets int, err error) {
	sender := Sender{Codec: EVRC}
	format := "97 EVRC0/8000"
	if t.Interleaved {
		sender = Sender{Codec: EVRC, Pack: Bundled, PerPacket: 3, Interleave: 2}
		format = "97 EVRC/8000"
	}
	const frames = 567 // whole groups
	loop := sender.Send(Speech("evc")[:frames]).Packets
	rng := Rand(1)
	w := bufio.NewWriterSize(dst, 1<<20)
	w.Write(t.Header())
	ends := func(call int) (a, b netip.AddrPort) {
		host := netip.AddrFrom4([4]byte{198, 18, byte(call >> 14), 1})
		return netip.AddrPortFrom(host, uint16(10000+2*(call%(1<<14)))), Port(B, uint16(30000+2*(call%(1<<14))))
	}
	var record []byte
	g711 := bytes.Repeat([]byte{0xff}, 160)
	write := func(p Captured) {
		record = t.Record(record[:0], p.At, Ethernet(p.IP))
		w.Write(record)
	}
	setUp := func(call int) {
		a, b := ends(call)
		format := format
		if call%max(t.OneIn, 1) != 0 {
			format = "0 PCMU/8000"
		}
		for _, p := range Dialog(time.Duration(call)*t.Apart, a, b, fmt.Sprint(call, "@example.com"), SDP(a, format), SDP(b, format)) {
			write(p)
		}
	}
	send := func(call, n int) {
		if rng.IntN(100) < t.LossPercent {
			return
		}
		at := n + 3*call%len(loop) // each call is at its own place in the speech
		p := loop[at%len(loop)]
		origin := loop[at-n].TS
		p.Seq = uint16(n + 331*call)
		p.TS = p.TS + uint32(at/len(loop)*frames*160) - origin
		p.SSRC = uint32(0x1000 + call)
		if call%max(t.OneIn, 1) != 0 {
			p.PT = 0
			p.Payload = g711
		}
		a, b := ends(call)
		offset := time.Duration(call) * cmp.Or(t.Apart, 20*time.Millisecond/time.Duration(t.Calls))
		write(Captured{Epoch + offset + time.Duration(n*len(p.Carries))*20*time.Millisecond, UDP(a, b, p.Wire())})
		packets++
	}
	for call := range t.Calls {
		setUp(call)
		for n := 0; t.Apart > 0 && n < t.Packets; n++ {
			send(call, n)
		}
	}
	for n := 0; t.Apart == 0 && n < t.Packets; n++ {
		for call := range t.Calls {
			send(call, n)
		}
	}
	return packets, w.Flush()
}
