package wire

import (
	"bytes"
	"slices"
	"testing"

	kit "github.com/vocfile/vocfile/internal/testkit"
)

func TestSegmentSize(t *testing.T) {
	packet := func(ssrc uint32, seq uint16, size int) []byte {
		return kit.Packet{PT: 97, SSRC: ssrc, Seq: seq, TS: 160 * uint32(seq), Payload: bytes.Repeat([]byte{0x80}, size)}.Wire()
	}
	for name, c := range map[string]struct {
		datagram []byte
		want     int
	}{
		"one":                          {packet(1, 7, 70), 82},
		"three":                        {slices.Concat(packet(1, 7, 7), packet(1, 8, 7), packet(1, 10, 7)), 19},
		"the last is shorter":          {slices.Concat(packet(1, 7, 22), packet(1, 8, 0)), 34},
		"empty ones":                   {slices.Concat(packet(1, 7, 0), packet(1, 8, 0)), 12},
		"a stream on the same flow":    {slices.Concat(packet(1, 7, 7), packet(2, 9000, 7)), 19},
		"an SSRC that is not known":    {slices.Concat(packet(1, 7, 7), packet(3, 8, 7)), 38},
		"the SSRC in speech by chance": {slices.Concat(packet(1, 7, 7), packet(1, 9000, 7)), 38},
		"the last is longer":           {slices.Concat(packet(1, 7, 2), packet(1, 8, 10)), 36},
	} {
		if got := SegmentSize(c.datagram, func(p RTP) bool { return p.SSRC() == 2 }); got != c.want {
			t.Errorf("%s: %d, want %d", name, got, c.want)
		}
	}
}

func FuzzPacket(f *testing.F) {
	f.Add(kit.Hex("b161 0001 00000002 00000003 00000001 bede0001 10aa0000 0102 01"))
	f.Add(kit.Hex("8061 0001 00000002 00000003 0102 8061 0002 00000002 00000003 01"))
	f.Fuzz(func(t *testing.T, datagram []byte) {
		if !IsRTP(datagram) {
			return
		}
		var parser Parser
		for raw := range slices.Chunk(datagram, SegmentSize(datagram, func(RTP) bool { return true })) {
			if payload, _ := parser.Payload(raw); len(raw) < HeaderSize || len(payload) > len(raw)-HeaderSize {
				t.Fatalf("% x has the payload % x", raw, payload)
			}
		}
	})
}
