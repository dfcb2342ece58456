package calls

import (
	"slices"
	"testing"
	"time"

	"github.com/vocfile/vocfile/convert"
	kit "github.com/vocfile/vocfile/internal/testkit"
)

// numbered returns speech whose frames hold a voice and their places. Where pauses is set, every fifth second is a pause.
func numbered(voice byte, seconds int, pauses bool) []kit.Frame {
	frames := make([]kit.Frame, 50*seconds)
	for i := range frames {
		if inPause := pauses && i/50%5 == 3; !inPause {
			frames[i] = kit.Frame{3, voice, byte(i >> 16), byte(i >> 8), byte(i), 0, 0, 0, 0, 0, 0}
		}
	}
	return frames
}

// hearing has, for each frame that is in the sound of a call, the times at which it is, since 1970.
type hearing map[string][]time.Duration

func hear(t *testing.T, c *Call) hearing {
	t.Helper()
	layers, err := Joiner{}.Layers(c.Sides())
	must(t, err)
	heard := hearing{}
	for _, l := range layers {
		for slot, f := range framesOf(t, l.Joined) {
			at := time.Duration(slot) * 20 * time.Millisecond
			if !slices.ContainsFunc(l.muted, func(m convert.Mark) bool { return at >= m.At() && at < m.At()+m.Length() }) {
				heard[string(f[1:])] = append(heard[string(f[1:])], time.Duration(l.Recording.Start.UnixNano())+at)
			}
		}
	}
	return heard
}

// has checks that packets are heard once, at their times, but for so many.
func (h hearing) has(t *testing.T, spoken []kit.Packet, mayDrop int) {
	t.Helper()
	const tolerance = 50 * time.Millisecond // half of what two sides may lie apart
	dropped := 0
	for _, p := range spoken {
		switch times := h[string(p.Payload)]; {
		case len(times) == 0:
			dropped++
		case len(times) > 1 || (times[0]-p.At).Abs() > tolerance:
			t.Fatalf("the frame of %v is heard %d times, first at %v", p.At-kit.Epoch, len(times), times[0]-kit.Epoch)
		}
	}
	if dropped > mayDrop {
		t.Errorf("%d of %d frames are not heard", dropped, len(spoken))
	}
}

func TestSoundFollowsTheClock(t *testing.T) {
	const hour = 3600
	drift := func(ppm time.Duration) func(*kit.Packet) {
		return func(p *kit.Packet) { p.At += (p.At - kit.Epoch) / 1e6 * ppm }
	}
	stalls := func(length time.Duration) func(*kit.Packet) {
		return func(p *kit.Packet) { p.At += (p.At - kit.Epoch) / (11200 * time.Millisecond) * length }
	}
	heldUp := func(from, to time.Duration) func(*kit.Packet) {
		return func(p *kit.Packet) {
			if p.At >= kit.Epoch+from {
				p.At = max(p.At, kit.Epoch+to)
			}
		}
	}
	timestampStep := func(p *kit.Packet) {
		if p.At > kit.Epoch+4*time.Second {
			p.TS += 4000
		}
	}
	for why, c := range map[string]struct {
		seconds         int
		pauses          bool
		sender, network func(*kit.Packet)
		// mayDrop is the number of frames of speech that there is no time for.
		mayDrop int
	}{
		"a slow clock":                {seconds: hour, pauses: true, sender: drift(200)},
		"a fast clock":                {seconds: hour, pauses: true, sender: drift(-200)},
		"a slow clock without pauses": {seconds: hour, sender: drift(200)},
		"a fast clock without pauses": {seconds: hour, sender: drift(-200), mayDrop: 36},
		"stalls":                      {seconds: 70, sender: stalls(3 * time.Second)},
		"short stalls":                {seconds: 70, sender: stalls(280 * time.Millisecond)},
		"a step in the timestamps":    {seconds: 20, sender: timestampStep},
		"a burst at the start":        {seconds: 20, network: heldUp(0, 3*time.Second)},
		"a burst later":               {seconds: 20, network: heldUp(5300*time.Millisecond, 8*time.Second)},
	} {
		t.Run(why, func(t *testing.T) {
			t.Parallel()
			spoken := says(1, 0, numbered(1, c.seconds, c.pauses))
			arrived := says(1, 0, spoken.Frames)
			if c.sender != nil {
				spoken.Each(0, c.sender)
				arrived.Each(0, c.sender)
			} else {
				arrived.Each(0, c.network)
			}
			answer := says(2, 0, numbered(2, 2, false))
			call := capturedCall(t, invite(0, 1, kit.A, kit.B), arrived.Over(kit.A, kit.B), answer.Over(kit.B, kit.A))
			heard := hear(t, call)
			heard.has(t, spoken.Packets, c.mayDrop)
			heard.has(t, answer.Packets, 0)
		})
	}
}

func TestStreamsOfASideThatOverlapAreMixed(t *testing.T) {
	caller := says(1, 0, kit.Pause(numbered(1, 6, false), 100, 100))
	music := says(5, 2*time.Second, numbered(5, 3, false)[:110])
	call := capturedCall(t, invite(0, 1, kit.A, kit.B), caller.Over(kit.A, kit.B),
		invite(2*time.Second, 2, third, kit.B), music.Over(third, kit.B), invite(4*time.Second, 3, kit.A, kit.B))
	if sides := len(call.Sides()); sides != 1 {
		t.Errorf("%d sides", sides)
	}
	heard := hear(t, call)
	heard.has(t, caller.Packets, 0)
	heard.has(t, music.Packets, 0)
}

func TestWhatARelayAddsIsHeard(t *testing.T) {
	caller := says(1, 0, numbered(1, 10, false))
	announcement := says(5, 3*time.Second, numbered(5, 4, false))
	heard := hear(t, capturedCall(t, relayedDialog(), caller.Over(kit.A, relayIn), announcement.Over(relayOut, kit.B)))
	heard.has(t, caller.Packets, 0)
	heard.has(t, announcement.Packets, 0)
}

func TestTheLegNearestToTheSpeakerIsHeard(t *testing.T) {
	caller := says(1, 3*time.Second, numbered(1, 7, false))
	transcoded := kit.Sender{Codec: kit.SMV, PT: 98, SSRC: 5}.Send(numbered(5, 10, false))
	offer := kit.Signal(-7*time.Millisecond, relayOut, kit.B, kit.SIP("INVITE", 0, "x", kit.SDP(relayOut, "98 SMV0/8000")))
	answer := kit.Signal(-6*time.Millisecond, kit.B, relayOut, kit.SIP("INVITE", 200, "x", kit.SDP(kit.B, "98 SMV0/8000")))
	near := relayedDialog()
	heard := hear(t, capturedCall(t, near[:1], offer, answer, near[3:], caller.Over(kit.A, relayIn), transcoded.Over(relayOut, kit.B)))
	heard.has(t, caller.Packets, 0)
	heard.has(t, transcoded.Packets[:150], 0)
	for _, p := range transcoded.Packets[150:] {
		if len(heard[string(p.Payload)]) > 0 {
			t.Fatalf("the transcoded frame of %v is heard too", p.At-kit.Epoch)
		}
	}
}
