package sip

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"testing"

	kit "github.com/vocfile/vocfile/internal/testkit"
	"github.com/vocfile/vocfile/pcap2store/internal/packet"
)

var (
	media  = packet.NewFlow(kit.A, kit.B)
	body   = kit.SDP(kit.B, "97 SMV0/8000")
	answer = kit.SIP("INVITE", 200, "one@example.com", body)
)

func told(t *Table) string {
	b := t.Lookup(&media, 97, 1)
	if f, ok := b.Format(97); ok {
		return strings.TrimSpace(fmt.Sprint(f.Name, " ", b.Call.ID, " ", b.Call.From.URI, " ", b.Call.To.URI))
	}
	return ""
}

const full = "SMV0 one@example.com sip:unit7@example.com sip:dispatch@example.net"

var datagrams = map[string]string{
	string(answer): full,
	"\r\nSIP/2.0 183 Progress\ni:  short\nf: sip:a@b;tag=1\nt:\n  \"B; <x>\" <tel:7>\nCSEQ : 1  INVITE\nl: 0\n\n" + body:                                                          "SMV0 short sip:a@b tel:7",
	string(kit.SIP("INVITE", 0, "one@example.com", "--b\r\nContent-Type: application/isup\r\n\r\n\x01\x00\xff\r\n--b\r\nContent-Type: application/sdp\r\n\r\n"+body+"\r\n--b--")): full,
	string(kit.SIP("INVITE", 488, "x", body)):                  "",
	string(kit.SIP("OPTIONS", 200, "x", body)):                 "",
	"MDCX 7 ds/1@gw MGCP 1.0\r\nC: A3C4\r\n\r\n" + body:        "SMV0 A3C4",
	"!/1 [192.0.2.1]:2944 P=7{C=1{A=a/1{M{L{" + body + "}}}}}": "SMV0",
}

func TestDatagrams(t *testing.T) {
	for text, want := range datagrams {
		table := NewTable()
		table.Add(&packet.Datagram{Flow: packet.NewFlow(kit.B, kit.A), Payload: []byte(text)})
		if told(table) != want {
			t.Errorf("%q: %q, want %q", text, told(table), want)
		}
	}
}

func TestLineCutByTheSnapLengthIsNotRead(t *testing.T) {
	table := NewTable()
	table.Add(&packet.Datagram{Flow: packet.NewFlow(kit.B, kit.A), Payload: bytes.TrimSuffix(answer, []byte("0/8000\r\n")), Cut: true})
	if strings.HasPrefix(told(table), "SMV") {
		t.Error(told(table))
	}
}

func TestTCPSegmentsInAnyShape(t *testing.T) {
	rng := kit.Rand(1)
	stream := slices.Concat([]byte("the end of a message that began before the capture\r\n\r\n"),
		kit.SIP("MESSAGE", 0, "x", "no line end"), kit.SIP("PRACK", 0, "x", ""), []byte("\r\n\r\n"), answer, kit.SIP("INFO", 0, "y", ""))
	for round := range 1000 {
		var segments []packet.Datagram
		for at := 0; at < len(stream); {
			from := at - rng.IntN(min(at, 20)+1)*(round%2) // they overlap
			at = min(at+1+rng.IntN(20+round), len(stream))
			segments = append(segments, packet.Datagram{TCP: true, Seq: uint32(from) - 500, Payload: stream[from:at]})
		}
		if round%3 == 0 {
			segments = append(segments, segments[rng.IntN(len(segments))])
			rng.Shuffle(len(segments), func(i, j int) { segments[i], segments[j] = segments[j], segments[i] })
		}
		table := NewTable()
		for i := range segments {
			table.Add(&segments[i])
		}
		if told(table) != full {
			t.Fatalf("round %d: %q", round, told(table))
		}
	}
}

func TestRTSP(t *testing.T) {
	const description = "v=0\r\nc=IN IP4 0.0.0.0\r\nm=audio 0 RTP/AVP 97\r\na=rtpmap:97 SMV0/8000\r\n"
	table := NewTable()
	table.Add(&packet.Datagram{Flow: packet.NewFlow(kit.Port(kit.A, 554), kit.B), TCP: true,
		Payload: fmt.Appendf(nil, "RTSP/1.0 200 OK\r\nCSeq: 2\r\nContent-Length: %d\r\n\r\n%s", len(description), description)})
	if told(table) != "SMV0" {
		t.Error(told(table))
	}
}

func TestTCPIsBounded(t *testing.T) {
	table, seq := NewTable(), uint32(0)
	send := func(data []byte) {
		table.Add(&packet.Datagram{TCP: true, Seq: seq, Payload: data})
		seq += uint32(len(data))
	}
	send([]byte("INVITE sip:x SIP/2.0\r\nContent-Length: 999999999\r\n\r\n"))
	for range 1000 {
		send(bytes.Repeat([]byte("Header: without end\r\n"), 60))
		if runs, _ := table.tcp.flows.Get(packet.Flow{}); len(runs) > 0 && len(runs[0].data) > maxRunBytes {
			t.Fatalf("%d bytes wait", len(runs[0].data))
		}
	}
	send(answer)
	if table.tcp.tooLong != 1 || told(table) != full {
		t.Errorf("%d too long, then %q", table.tcp.tooLong, told(table))
	}
}

func FuzzTable(f *testing.F) {
	for text := range datagrams {
		f.Add(kit.SIP("INVITE", 0, "one@example.com", kit.SDP(kit.A, "97 SMV0/8000")), []byte(text), int16(0))
	}
	f.Add(answer[:99], answer[90:], int16(90))
	f.Fuzz(func(t *testing.T, first, second []byte, offset int16) {
		for _, tcp := range []bool{false, true} {
			table := NewTable()
			table.Add(&packet.Datagram{TCP: tcp, Payload: first})
			table.Add(&packet.Datagram{TCP: tcp, Payload: second, Seq: uint32(offset)})
			b := table.Lookup(&media, 97, 1)
			b.Format(97)
			if c := b.Call; c != nil && max(len(c.ID), len(c.From.URI), len(c.From.Name), len(c.To.URI), len(c.To.Name)) > maxField {
				t.Fatalf("%+v", b)
			}
		}
	})
}
