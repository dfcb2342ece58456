package pcap2store_test

import (
	"bytes"
	"errors"
	"io"
	"slices"
	"testing"
	"time"

	"github.com/google/gopacket/pcapgo"

	kit "github.com/vocfile/vocfile/internal/testkit"
	"github.com/vocfile/vocfile/pcap2store"
)

// excerptOf returns that of the first stream in some captures.
func excerptOf(t *testing.T, files ...[]byte) *pcap2store.Excerpt {
	streams := extract(t, pcap2store.Options{}, files...).streams
	first := slices.MinFunc(streams, func(a, b pcap2store.Stream) int { return a.Start.Compare(b.Start) })
	var captures []pcap2store.Capture
	for _, file := range files {
		captures = append(captures, pcap2store.Capture{Open: func() (io.ReadCloser, error) { return io.NopCloser(bytes.NewReader(file)), nil }})
	}
	e, err := pcap2store.NewExcerpt(t.Context(), pcap2store.Selection{Streams: []pcap2store.Stream{first}, Among: streams}, captures...)
	if err != nil {
		t.Fatal(err)
	}
	return e
}

func TestAnExcerptHasTheCallsOwnPackets(t *testing.T) {
	a, b, sipA, sipB := kit.A, kit.B, kit.Port(kit.A, 5060), kit.Port(kit.B, 5060)
	at := func(after time.Duration, packets ...[]byte) (flow []kit.Captured) {
		for _, p := range packets {
			flow = append(flow, kit.Captured{At: kit.Epoch + after, IP: p})
		}
		return flow
	}
	media := smv(kit.Sender{SSRC: 7}).Lose(5).Copy(9, 2).Over(a, b)
	other := smv(kit.Sender{SSRC: 8, Start: time.Second})
	offer, answer := kit.SIP("INVITE", 0, "1", kit.SDP(a, smv0)), kit.SIP("INVITE", 200, "1", kit.SDP(b, smv0))
	dialog := kit.Dialog(0, a, b, "1", kit.SDP(a, smv0), kit.SDP(b, smv0))
	foreign := kit.SIP("OPTIONS", 0, "2", "")
	receiver := func(marker, slot int) []kit.Captured {
		return newAir(false).say(1, slot, "D-SETUP SSI:900 IDX:"+string(rune('0'+marker))).talk(1, marker, slot, 30).packets
	}
	for _, c := range []struct {
		name         string
		own, strange []kit.Captured
	}{
		{"beside another call", slices.Concat(dialog, media, kit.Signal(time.Hour, a, b, kit.SIP("BYE", 0, "1", ""))),
			slices.Concat(kit.Signal(1e9, a, b, foreign), other.Over(kit.Port(a, 2000), b), other.Over(a, b))},
		{"RTCP and STUN", slices.Concat(dialog, media, at(3e9, kit.UDP(kit.Port(b, 50001), kit.Port(a, 40001), kit.Hex("80c90001 00000099")),
			kit.UDP(kit.Port(b, 7), kit.Port(a, 9), kit.Hex("81c90007 00000099 00000007")), kit.UDP(b, a, kit.Hex("00010000 2112a442")))),
			at(4e9, kit.UDP(kit.Port(b, 7), kit.Port(a, 9), kit.Hex("81c90007 00000099 00000008")))},
		{"too few packets for a stream, and late RTCP", slices.Concat(dialog, media, at(2e9, kit.UDP(b, a, kit.Packet{SSRC: 3, Payload: []byte{1}}.Wire())),
			at(time.Hour, kit.UDP(kit.Port(a, 40001), kit.Port(b, 50001), kit.Hex("80c90001 00000007")))),
			slices.Concat(other.Over(a, b), at(3e9, kit.UDP(kit.Port(a, 40001), kit.Port(b, 50001), kit.Hex("80c90001 00000008"))))},
		{"fragments", slices.Concat(at(-4e6, kit.Fragments(sipA, sipB, offer, 96)...), dialog[1:], media), at(2e9, kit.Fragments(sipA, sipB, foreign, 96)...)},
		{"TCP", slices.Concat(at(-4e6, kit.TCP(sipA, sipB, 0, offer[:50]), kit.TCP(sipA, sipB, 50, offer[50:]), kit.TCP(sipB, sipA, 0, answer)), media),
			at(1e9, kit.TCP(sipA, sipB, uint32(len(offer)), foreign))},
		{"its Call-ID is used again", slices.Concat(dialog, media), slices.Concat(kit.Dialog(time.Hour, a, b, "1", "", ""), kit.Dialog(-time.Hour, a, b, "0", "", ""))},
		{"a TETRA receiver", receiver(5, 1), receiver(6, 3)},
	} {
		t.Run(c.name, func(t *testing.T) {
			e := excerptOf(t, kit.Pcap(kit.Merge(c.own, c.strange)))
			var got bytes.Buffer
			if err := e.Write(t.Context(), &got, false); err != nil || e.HasKeys {
				t.Fatal(err, e.HasKeys)
			}
			const header = 24
			kit.Same(t, got.Bytes()[header:], kit.Pcap(kit.Merge(c.own))[header:])
		})
	}
}

func TestAnExcerptOfTwoLinksWithKeysAndCutPackets(t *testing.T) {
	const rawIP = 101
	key := "a=crypto:1 AES_CM_128_HMAC_SHA1_80 inline:AAECAwQFBgcICQoLDA0ODxAREhMUFRYXGBkaGxwd"
	signalling := kit.Container{Link: rawIP}
	first := signalling.Header()
	for _, p := range kit.Dialog(0, kit.A, kit.B, "1", kit.SDP(kit.A, smv0, key), kit.SDP(kit.B, smv0, key)) {
		first = signalling.Record(first, p.At, p.IP)
	}
	media := smv(kit.Sender{Start: 123}).Over(kit.A, kit.B)
	e := excerptOf(t, first, kit.Container{Nanos: true, Snap: 60}.File(media))
	if err := e.Write(t.Context(), io.Discard, false); !errors.Is(err, pcap2store.ErrSeveralLinks) || !e.HasKeys {
		t.Fatal(err, e.HasKeys)
	}
	var file bytes.Buffer
	e.Write(t.Context(), &file, true)
	r, err := pcapgo.NewNgReader(&file, pcapgo.NgReaderOptions{WantMixedLinkType: true})
	if err != nil {
		t.Fatal(err)
	}
	r.ReadPacketData()
	r.ReadPacketData()
	for _, p := range media {
		frame := kit.Ethernet(p.IP)
		data, info, err := r.ReadPacketData()
		if err != nil || !bytes.Equal(data, frame[:60]) || info.Length != len(frame) || info.Timestamp.UnixNano() != int64(p.At) || info.InterfaceIndex != 1 {
			t.Fatalf("%v, %+v", err, info)
		}
	}
}

func TestAnExcerptSaysWhatASharedSegmentGivesAway(t *testing.T) {
	both := slices.Concat(kit.SIP("INVITE", 0, "1", kit.SDP(kit.B, smv0)), kit.SIP("INVITE", 0, "2", kit.SDP(kit.A6, smv0, "a=crypto:1 X inline:x")))
	segment := kit.Captured{At: kit.Epoch, IP: kit.TCP(kit.Port(kit.B, 5060), kit.Port(kit.A, 5060), 0, both)}
	if e := excerptOf(t, kit.Pcap([]kit.Captured{segment}, smv(kit.Sender{}).Over(kit.A, kit.B))); !e.HasKeys || !e.HasOtherCalls {
		t.Errorf("%+v", e)
	}
}
