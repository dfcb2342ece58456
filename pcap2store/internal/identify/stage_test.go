package identify

import (
	"slices"
	"testing"

	"github.com/vocfile/vocfile/convert"
	"github.com/vocfile/vocfile/internal/sdp"
	kit "github.com/vocfile/vocfile/internal/testkit"
	"github.com/vocfile/vocfile/pcap2store/internal/packet"
	"github.com/vocfile/vocfile/pcap2store/internal/wire"
	"github.com/vocfile/vocfile/store"
)

type counter struct{ frames int }

func (*counter) Begin(*convert.Format, int64) error { return nil }
func (c *counter) WriteFrame(store.Frame) error     { c.frames++; return nil }

func TestWhenPacketsStopWaiting(t *testing.T) {
	stated, _ := convert.ParseFormat("EVRC0", "")
	speech := slices.Concat(kit.Speech("evc"), kit.Speech("evc"))
	for name, c := range map[string]struct {
		cfg  *Config
		pt   byte
		want int // the packets up to the first that does not wait
	}{
		"another codec, by its number": {&Config{}, 8, 1},
		"another codec, by SDP":        {&Config{Declared: sdp.Parse("a=rtpmap:97 AMR/8000")}, 97, 1},
		"a stated format":              {&Config{Format: stated}, 97, firstAttempt},
		"a guess":                      {&Config{}, 97, sampleSize},
	} {
		var s Stage
		s.Init(c.cfg, packet.Flow{}, convert.NewTimeline(new(counter), convert.TimelineOptions{}))
		got := 1 + slices.IndexFunc(kit.Sender{Codec: kit.EVRC, PT: c.pt}.Send(speech).Packets, func(p kit.Packet) bool {
			s.Add(&wire.Packet{RTP: p.Wire(), Arrival: int64(p.At)})
			_, waiting := s.WaitingSince()
			return !waiting
		})
		if got != c.want || c.cfg.backlogs.Load() != 0 {
			t.Errorf("%s: after %d packets, want %d; %d bytes still counted", name, got, c.want, c.cfg.backlogs.Load())
		}
	}
}
