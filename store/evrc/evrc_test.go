package evrc_test

import (
	"encoding/binary"
	"strings"
	"testing"
	"time"

	"github.com/vocfile/vocfile/store"
	"github.com/vocfile/vocfile/store/evrc"
)

// The names and the clocks are those that RFC 3558, 4788, 5188 and 6884 register.
func TestTheFamily(t *testing.T) {
	for _, c := range []struct {
		magic     string
		codec     *store.Codec
		clock     int
		encodings []string
	}{
		{"#!EVRC\n", evrc.Codec, 8000, []string{"EVRC", "EVRC0", "EVRC1"}},
		{"#!EVRC-B\n", evrc.B, 8000, []string{"EVRCB", "EVRCB0", "EVRCB1"}},
		{"#!EVCWB\n", evrc.WB, 16000, []string{"EVRCWB", "EVRCWB0", "EVRCWB1"}},
		{"#!EVRCNW\n", evrc.NW, 16000, []string{"EVRCNW", "EVRCNW0", "EVRCNW1"}},
	} {
		r, err := evrc.NewReader(strings.NewReader(c.magic + "\x02abcde"))
		if err != nil || r.Codec() != c.codec {
			t.Fatalf("%q: %v", c.magic, err)
		}
		if _, err := r.Next(); (err != nil) != (c.codec == evrc.Codec) {
			t.Errorf("quarter rate in %s: %v", c.codec.Name, err)
		}
		if c.codec.ClockRate != c.clock || c.codec.Duration(1) != 20*time.Millisecond {
			t.Errorf("%s has slots of %v at %d Hz", c.codec.Name, c.codec.Duration(1), c.codec.ClockRate)
		}
		for i, want := range c.encodings {
			if got := c.codec.Encodings[i].Name; got != want {
				t.Errorf("%s, want %s", got, want)
			}
		}
	}
}

// withPitch returns a full-rate frame with a delay in bits 29 to 35, and a difference in bits 36 to 40.
func withPitch(delay, difference uint64) store.Frame {
	head := binary.BigEndian.AppendUint64(nil, delay<<(63-35)|difference<<(63-40))
	return store.Frame{Type: evrc.Full, Data: append(head, make([]byte, 14)...)}
}

func TestThePatternOfThePitchDelay(t *testing.T) {
	for _, c := range []struct {
		before, delay, difference uint64
		holds                     bool
	}{
		{50, 50, 16, true},
		{50, 65, 31, true},
		{50, 35, 1, true},
		{50, 66, 0, true},
		{50, 10, 0, true},
		{50, 51, 16, false},
		{100, 101, 17, false},
	} {
		applies, holds := evrc.Codec.Patterns[0].Test(withPitch(c.before, 0), withPitch(c.delay, c.difference))
		if !applies || holds != c.holds {
			t.Errorf("%+v: applies %v, holds %v", c, applies, holds)
		}
	}
	if applies, _ := evrc.Codec.Patterns[0].Test(store.Frame{Type: store.Erasure}, withPitch(50, 16)); applies {
		t.Error("it applies after an erasure")
	}
}
