package pcap2store_test

import (
	"math"
	"testing"
	"time"

	kit "github.com/vocfile/vocfile/internal/testkit"
	"github.com/vocfile/vocfile/pcap2store"
)

func TestJitterAndTheLongestWait(t *testing.T) {
	speech := kit.Speech("evc")
	late := func(p *kit.Packet) { p.At += 160 * time.Millisecond }
	for why, c := range map[string]struct {
		call         *kit.Call
		jitter, wait float64
	}{
		"steady":                  {kit.Sender{Codec: kit.EVRC}.Send(speech), 0, 20},
		"one step, a sixteenth":   {kit.Sender{Codec: kit.EVRC}.Send(speech).Each(200, late), 10, 180},
		"a loss is waited for":    {kit.Sender{Codec: kit.EVRC}.Send(speech).Lose(50, 51, 52), 0, 80},
		"a pause is not":          {kit.Sender{Codec: kit.MELPe}.Send(kit.Pause(kit.Speech("melp2400"), 99, 200)), 0, 22.5},
		"a clock that is set":     {kit.Sender{Codec: kit.EVRC}.Send(speech).Each(200, func(p *kit.Packet) { p.TS += 1 << 30 }), 0, 20},
		"a codec that isn't ours": {kit.Sender{Codec: kit.EVRC, PT: 8}.Send(kit.Repeat(make(kit.Frame, 161), 300)).Each(200, late), 10, 180},
	} {
		s := extract(t, pcap2store.Options{}, kit.Pcap(c.call.Over(kit.A, kit.B))).streams[0]
		if math.Abs(s.MaxJitterMS-c.jitter) > 0.01 || s.MaxDeltaMS != c.wait {
			t.Errorf("%s: jitter %v and wait %v, want %v and %v", why, s.MaxJitterMS, s.MaxDeltaMS, c.jitter, c.wait)
		}
	}
}
