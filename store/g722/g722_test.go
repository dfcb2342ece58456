package g722_test

import (
	"testing"
	"time"

	"github.com/vocfile/vocfile/store/g722"
)

// RFC 3551 section 4.5.2.
func TestItsClockRunsAtHalfItsSampleRate(t *testing.T) {
	c := g722.Codec
	if c.ClockRate != 8000 || c.AudioRate() != 16000 {
		t.Errorf("%d ticks and %d samples in a second", c.ClockRate, c.AudioRate())
	}
	if c.Duration(1) != 10*time.Millisecond || c.SlotSamples() != 160 {
		t.Errorf("a slot is %v, and %d samples", c.Duration(1), c.SlotSamples())
	}
	if e := c.Encodings[0]; e.Name != "G722" || !e.Static || e.PayloadType != 9 {
		t.Errorf("%s has payload type %d", e.Name, e.PayloadType)
	}
}
