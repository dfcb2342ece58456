package identify

import (
	"testing"
	"time"

	kit "github.com/vocfile/vocfile/internal/testkit"
)

// By RFC 3550 section 6.4.1, the jitter goes a sixteenth of the way to each change in delay.
func TestJitterAndTheLongestWait(t *testing.T) {
	const ms = time.Millisecond
	oneLate := evrc0(100)
	oneLate.Packets[50].At += 16 * ms
	for name, c := range map[string]struct {
		call          *kit.Call
		jitter, delta time.Duration
	}{
		"even":            {evrc0(100), 0, 20 * ms},
		"a longer way":    {evrc0(100).Each(50, func(p *kit.Packet) { p.At += 32 * ms }), 2 * ms, 52 * ms},
		"one is late":     {oneLate, ms + 15*ms/16, 36 * ms},
		"two are lost":    {evrc0(100).Lose(50, 51), 0, 60 * ms},
		"a pause":         {kit.Sender{Codec: kit.EVRC}.Send(kit.Pause(speech(100), 50, 25)), 0, 20 * ms},
		"a clock was set": {evrc0(100).Each(50, func(p *kit.Packet) { p.TS += 8000 * 60 }), 0, 20 * ms},
		"no times":        {evrc0(100).Each(0, func(p *kit.Packet) { p.At = 0 }), 0, 0},
	} {
		for _, encoding := range []string{"EVRC0", "foreign"} {
			s := newStream(&Config{Declared: declared("97 " + encoding + "/8000")})
			s.send(onWire(c.call))
			if f := s.finish(); f.MaxJitter != c.jitter || f.MaxDelta != c.delta {
				t.Errorf("%s, in %s: %v and %v, want %v and %v", name, encoding, f.MaxJitter, f.MaxDelta, c.jitter, c.delta)
			}
		}
	}
}
