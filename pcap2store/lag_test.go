package pcap2store_test

import (
	"reflect"
	"testing"
	"time"

	"github.com/vocfile/vocfile/convert"
	kit "github.com/vocfile/vocfile/internal/testkit"
	"github.com/vocfile/vocfile/pcap2store"
)

func TestARecordingKnowsItsTiming(t *testing.T) {
	speech := kit.Speech("evc")
	send := kit.Sender{Codec: kit.EVRC}.Send
	marks := func(atMS, ms float64) []convert.Mark { return []convert.Mark{{AtMS: atMS, MS: ms}} }
	for why, c := range map[string]struct {
		call *kit.Call
		want convert.Timing
	}{
		"steady":      {send(speech), convert.Timing{}},
		"a loss":      {send(speech).Lose(100, 101, 102), convert.Timing{Losses: marks(2000, 60)}},
		"a pause":     {send(kit.Pause(speech, 100, 200)), convert.Timing{}},
		"a key press": {send(kit.Pause(speech, 100, 10)).Insert(100, 10, 101, []byte{5, 10, 0, 160}), convert.Timing{}},
		"a sender that stalls": {
			send(speech).Each(200, func(p *kit.Packet) { p.At += 3 * time.Second }),
			convert.Timing{Lags: marks(4000, 3000), Stalls: marks(4000, 3000)},
		},
		"a network that catches up": {
			send(speech).Each(200, func(p *kit.Packet) { p.At = max(p.At, kit.Epoch+5*time.Second) }),
			convert.Timing{Stalls: marks(4000, 1000)},
		},
		"a replay at ten times the speed": {
			send(speech).Each(0, func(p *kit.Packet) { p.At = kit.Epoch + (p.At-kit.Epoch)/10 }),
			convert.Timing{},
		},
	} {
		t.Run(why, func(t *testing.T) {
			got := extract(t, pcap2store.Options{}, kit.Pcap(c.call.Over(kit.A, kit.B))).holds(t, c.call).recordings[0].Timing
			if len(got.Lags) == 0 {
				got.Lags = nil
			}
			if !reflect.DeepEqual(got, c.want) {
				t.Errorf("%+v, want %+v", got, c.want)
			}
		})
	}
}
