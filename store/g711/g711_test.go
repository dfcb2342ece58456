package g711_test

import (
	"testing"

	"github.com/vocfile/vocfile/store"
	"github.com/vocfile/vocfile/store/g711"
)

// The values are the decoder outputs of G.711 tables 1 and 2, scaled from 13 and 14 bits to 16.
func TestTheEndsOfSegments(t *testing.T) {
	for octet, want := range map[byte]int16{0xff: 0, 0xfe: 2, 0xf0: 30, 0xef: 33, 0xe0: 93, 0xdf: 99, 0x8f: 4191, 0x80: 8031} {
		if got := g711.ExpandMu(octet); got != 4*want {
			t.Errorf("PCMU %#x is %d, want %d", octet, got, 4*want)
		}
	}
	for code, want := range map[byte]int16{0x80: 1, 0x8f: 31, 0x90: 33, 0x9f: 63, 0xa0: 66, 0xf0: 2112, 0xff: 4032} {
		if got := g711.ExpandA(code ^ 0x55); got != 8*want {
			t.Errorf("PCMA %#x is %d, want %d", code^0x55, got, 8*want)
		}
	}
}

func TestBothLawsRiseAndAreSymmetric(t *testing.T) {
	for _, law := range []struct {
		codec  *store.Codec
		expand func(byte) int16
	}{{g711.PCMU, g711.ExpandMu}, {g711.PCMA, g711.ExpandA}} {
		last := int16(-1)
		for size := range byte(128) {
			octet := law.codec.Idle ^ size // the idle octet is the least positive one
			sample := law.expand(octet)
			if sample <= last || law.expand(octet^0x80) != -sample {
				t.Fatalf("%s %#x is %d, after %d", law.codec.Name, octet, sample, last)
			}
			last = sample
		}
	}
}

// RFC 3551 table 4.
func TestPayloadTypes(t *testing.T) {
	for c, want := range map[*store.Codec]uint8{g711.PCMU: 0, g711.PCMA: 8} {
		if e := c.Encodings[0]; !e.Static || e.PayloadType != want {
			t.Errorf("%s has %d, want %d", c.Name, e.PayloadType, want)
		}
	}
}
