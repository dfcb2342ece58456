package sip

import (
	"bytes"
	"slices"
	"strings"
	"testing"

	kit "github.com/vocfile/vocfile/internal/testkit"
	"github.com/vocfile/vocfile/pcap2store/internal/packet"
)

func find(datagrams ...packet.Datagram) (all []Found) {
	f := NewFinder()
	for _, d := range datagrams {
		f.Add(&d, func(found Found) { all = append(all, found) })
	}
	return all
}

func segment(stream []byte, from, to int) packet.Datagram {
	return packet.Datagram{TCP: true, Seq: uint32(from), Payload: stream[from:to]}
}

func TestWhatAFinderSaysOfADatagram(t *testing.T) {
	const secret = "a=crypto:1 AES_CM_128_HMAC_SHA1_80 inline:AAAA\r\n"
	compressed := "SIP/2.0 200 OK\r\ni: x\r\ne: gzip\r\n\r\n" + string(kit.Gzip([]byte(body+secret)))
	long := strings.Repeat("x", 300)
	for text, want := range map[string][]Found{
		string(kit.SIP("INVITE", 0, "x", body)):              {{CallID: "x", OpensCall: true}},
		string(kit.SIP("INVITE", 200, "x", body+secret)):     {{CallID: "x", HasKey: true}},
		string(kit.SIP("UPDATE", 0, "x", body+"k=clear:pw")): {{CallID: "x", HasKey: true}},
		compressed:                                         {{CallID: "x", HasKey: true}},
		string(kit.SIP("REGISTER", 0, long, "")):           {{CallID: long[:256]}},
		"INVITE sip:b SIP/2.0\r\ni: x\r\nt: <sip:b>;tag=1": {{CallID: "x"}},
		"GET / HTTP/1.1\r\n\r\n":                           nil,
		"\r\n\r\n":                                         nil,
	} {
		if got := find(packet.Datagram{Payload: []byte(text)}); !slices.Equal(got, want) {
			t.Errorf("%.40q: %+v, want %+v", text, got, want)
		}
	}
}

func TestMessagesAreFoundWhereverATCPStreamIsParted(t *testing.T) {
	first := kit.SIP("MESSAGE", 0, "x", "no line end")
	stream := slices.Concat([]byte("\r\n"), first, answer)
	want := []Found{
		{CallID: "x", Seq: 2, Size: uint32(len(first))},
		{CallID: "one@example.com", Seq: uint32(2 + len(first)), Size: uint32(len(answer))},
	}
	for at := 1; at < len(stream); at++ {
		head := segment(stream, 0, at)
		tail := segment(stream, at, len(stream))
		if got := find(head, tail); !slices.Equal(got, want) {
			t.Fatalf("parted at %d: %+v", at, got)
		}
		got := find(tail, head)
		if len(got) != 2 || !slices.Contains(got, want[0]) || !slices.Contains(got, want[1]) {
			t.Fatalf("parted at %d, and out of order: %+v", at, got)
		}
	}
}

func TestALostSegmentCostsOnlyItsOwnMessage(t *testing.T) {
	stream := slices.Concat(answer, kit.SIP("BYE", 0, "y", ""))
	got := find(segment(stream, 0, 100), segment(stream, 110, len(stream)))
	if len(got) != 1 || got[0].CallID != "y" {
		t.Errorf("%+v", got)
	}
}

func TestAMessageOverTCPMayHave64KiB(t *testing.T) {
	headers := len(kit.SIP("INVITE", 0, "x", strings.Repeat("x", 10000))) - 10000
	for size, want := range map[int]int64{64 << 10: 0, 64<<10 + 1: 1} {
		stream := kit.SIP("INVITE", 0, "x", strings.Repeat("x", size-headers))
		table := NewTable()
		for at := 0; at < size; at += 1400 {
			table.Add(new(segment(stream, at, min(at+1400, size))))
		}
		if tooLong, _ := table.Unread(); tooLong != want || table.Messages() != 1-want {
			t.Errorf("%d bytes: %d too long, and %d read", size, tooLong, table.Messages())
		}
	}
}

func TestAFlowKeepsItsLatest64Pieces(t *testing.T) {
	stream := slices.Concat(answer, bytes.Repeat([]byte("x"), 200))
	for strays, want := range map[int]int{63: 1, 64: 0} {
		segments := []packet.Datagram{segment(stream, 0, 100)}
		for n := range strays {
			at := len(answer) + 1 + 2*n
			segments = append(segments, segment(stream, at, at+1))
		}
		if got := find(append(segments, segment(stream, 100, len(answer)))...); len(got) != want {
			t.Errorf("after %d other pieces: %+v", strays, got)
		}
	}
}

func TestHeadersWithoutEndAreCountedAndPassedOver(t *testing.T) {
	stream := []byte("INVITE sip:x SIP/2.0\r\n" + strings.Repeat("Header: without end\r\n", 4000))
	table := NewTable()
	table.Add(new(segment(stream, 0, len(stream))))
	table.Add(&packet.Datagram{TCP: true, Seq: uint32(len(stream)), Payload: answer})
	if tooLong, _ := table.Unread(); tooLong != 1 || told(table) != full {
		t.Errorf("%d too long, then %q", tooLong, told(table))
	}
}
