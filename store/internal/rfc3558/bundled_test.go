package rfc3558

import (
	"bytes"
	"testing"

	"github.com/vocfile/vocfile/store"
)

// The layout is that of RFC 3558 section 4.1.
func TestBundled(t *testing.T) {
	b := bundled{codec: Member{NoQuarter: true, ClockRate: 8000}.Codec()}
	wire := []byte("\x11\x02\x10\x10abcd") // LLL 2, NNN 1; eighth rate, blank, eighth rate
	var p store.Payload
	if err := b.Unpack(&p, wire, 0); err != nil || p.Interleave != 2 || p.Index != 1 || len(p.Frames) != 3 || string(p.Frames[2].Data) != "cd" {
		t.Fatalf("%+v, %v", p, err)
	}
	if again, _ := b.Append(nil, p); !bytes.Equal(again, wire) {
		t.Errorf("% x", again)
	}
	for why, payload := range map[string]string{"NNN over LLL": "\x01\x00\x10ab", "too long": "\x00\x00\x10abc", "too short": "\x00\x00\x10a", "reserved": "\x00\x00\x20abcde"} {
		if b.Unpack(&p, []byte(payload), 0) == nil {
			t.Errorf("%s: it is taken", why)
		}
	}
}
