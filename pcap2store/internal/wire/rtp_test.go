package wire

import (
	"bytes"
	"slices"
	"testing"

	kit "github.com/vocfile/vocfile/internal/testkit"
)

const timeAndSSRC = " 00000002 00000003 "

// The first octets are those of RFC 7983 section 7, and the types of RTCP those of RFC 5761 section 4.
func TestWhatCanBeRTP(t *testing.T) {
	for name, c := range map[string]struct {
		hex  string
		want bool
	}{
		"a bare header":                {"8000 0001" + timeAndSSRC, true},
		"type 63 with a marker":        {"80bf 0002" + timeAndSSRC, true},
		"type 96 with a marker":        {"80e0 0002" + timeAndSSRC, true},
		"type 77, too short for RTCP":  {"80cd 0003" + timeAndSSRC, true},
		"feedback whose length agrees": {"80cd 0002" + timeAndSSRC, false},
		"a sender report":              {"80c8 ffff" + timeAndSSRC, false},
		"an application's report":      {"80cc ffff" + timeAndSSRC, false},
		"11 octets":                    {"8000 0001 00000002 000000", false},
		"STUN":                         {"0001 0000" + timeAndSSRC, false},
		"DTLS":                         {"16fe fd00" + timeAndSSRC, false},
		"version 3":                    {"c000 0001" + timeAndSSRC, false},
	} {
		if IsRTP(kit.Hex("%s", c.hex)) != c.want {
			t.Errorf("%s: want %v", name, c.want)
		}
	}
}

func TestTheFieldsOfAHeader(t *testing.T) {
	type header struct {
		marker          bool
		payloadType     uint8
		sequence        uint16
		timestamp, ssrc uint32
	}
	p := RTP(kit.Hex("80e1 0102 03040506 0708090a"))
	got := header{p.Marker(), p.PayloadType(), p.Sequence(), p.Timestamp(), p.SSRC()}
	if got != (header{true, 97, 0x0102, 0x03040506, 0x0708090a}) {
		t.Errorf("%+v", got)
	}
}

func TestStepsGoRoundTheWrap(t *testing.T) {
	earlier := RTP(kit.Packet{Seq: 65535, TS: 1<<32 - 160}.Wire())
	later := RTP(kit.Packet{Seq: 1, TS: 160}.Wire())
	if numbers, ticks := later.StepsFrom(earlier); numbers != 2 || ticks != 320 {
		t.Errorf("forward: %d and %d", numbers, ticks)
	}
	if numbers, ticks := earlier.StepsFrom(later); numbers != -2 || ticks != -320 {
		t.Errorf("back: %d and %d", numbers, ticks)
	}
}

func TestPayload(t *testing.T) {
	var parser Parser
	for _, c := range []struct {
		name, first, rest string
		want              string
		content           Content
	}{
		{"plain", "80", "6869", "hi", HasPayload},
		{"empty", "80", "", "", HasPayload},
		{"two sources", "82", "00000004 00000005 6869", "hi", HasPayload},
		{"padding", "a0", "6869 000003", "hi", HasPayload},
		{"an extension", "90", "bede 0001 10aa0000 6869", "hi", HasPayload},
		{"an element beyond its extension", "90", "bede 0001 1faa0000 6869", "hi", HasPayload},
		{"that, with a source and padding", "b1", "00000004 bede 0001 1faa0000 6869 01", "hi", HasPayload},
		{"only padding", "a0", "00000004", "", PaddingOnly},
		{"more padding than payload", "a0", "6869 09", "", BadHeader},
		{"a source is missing", "82", "00000004", "", BadHeader},
		{"the extension is missing", "90", "be", "", BadHeader},
		{"an extension beyond its packet", "90", "bede 0002 10aa0000", "", BadHeader},
	} {
		packet := kit.Hex("%s61 0001 %s %s", c.first, timeAndSSRC, c.rest)
		sent := slices.Clone(packet)
		payload, content := parser.Payload(packet)
		if string(payload) != c.want || content != c.content {
			t.Errorf("%s: %q, %v", c.name, payload, content)
		}
		if !bytes.Equal(packet, sent) {
			t.Errorf("%s: the packet has become % x", c.name, packet)
		}
	}
}
