package pcap2store_test

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	kit "github.com/vocfile/vocfile/internal/testkit"
	"github.com/vocfile/vocfile/pcap2store"
)

// air is what a TETRA receiver hears. Its slots count blocks, of which 17 fill 18 frames.
type air struct {
	isKit   bool
	packets []kit.Captured
	blocks  [][]byte
	frames  map[string]int // by their speech bits
}

func newAir(isKit bool) *air {
	a := &air{isKit: isKit, frames: map[string]int{}}
	for n := range 184 {
		block, frames := kit.ChannelBlock(n)
		a.blocks = append(a.blocks, block)
		a.frames[string(frames[0][3:])+string(frames[1][3:])] = n
	}
	return a
}

func timeOfSlot(slot int) time.Duration { return time.Duration(kit.OnAir(slot)) * kit.AirFrame }

// talk sends so many blocks from a slot on, but for those that are lost.
func (a *air) talk(receiver, marker, slot, count int, lost ...int) *air {
	for n := range count {
		datagram := kit.TeliveSpeech(receiver, marker, "", a.blocks[n])
		if a.isKit {
			datagram = kit.KitSpeech(marker, kit.OnAir(slot+n), 0, a.blocks[n])
		}
		if !slices.Contains(lost, n) {
			a.packets = append(a.packets, kit.FromReceiver(timeOfSlot(slot+n), datagram)...)
		}
	}
	return a
}

// say sends events just before a slot. Each is a function of osmo-tetra, or a PDU of tetra-kit and its members.
func (a *air) say(receiver, slot int, events ...string) *air {
	for _, event := range events {
		datagram := kit.TeliveEvent(receiver, event)
		pdu, members, _ := strings.Cut(event, ",")
		if a.isKit {
			datagram = kit.KitEvent(pdu, members)
		}
		a.packets = append(a.packets, kit.FromReceiver(timeOfSlot(slot)-time.Millisecond, datagram)...)
	}
	return a
}

func (a *air) each(change func(*kit.Captured)) *air {
	for i := range a.packets {
		change(&a.packets[i])
	}
	return a
}

// heard describes each recording by its parties and its runs of slots: s is speech, x loss, p a pause, b bad and e encrypted.
func (a *air) heard(t *testing.T) (string, *result) {
	r := extract(t, stated("EVRC1", ""), kit.Pcap(kit.Merge(a.packets))) // which is not for these streams
	var all []string
	for i, rec := range r.recordings {
		text := rec.Stream.From + ">" + rec.Stream.To
		for _, other := range rec.Stream.OtherParties {
			text += "+" + other.URI
		}
		var kinds []byte
		for pair := range slices.Chunk(kit.TETRA.Parse(r.files[i]), 2) {
			kinds = append(kinds, a.kindOf(pair))
		}
		for len(kinds) > 0 {
			rest := bytes.TrimLeft(kinds, string(kinds[:1]))
			text += fmt.Sprintf(" %d%c", len(kinds)-len(rest), kinds[0])
			kinds = rest
		}
		all = append(all, strings.ReplaceAll(text, "tetra:", ""))
	}
	slices.Sort(all)
	return strings.Join(all, ", "), r
}

func (a *air) kindOf(pair []kit.Frame) byte {
	if len(pair) < 2 || pair[0][0] != pair[1][0] {
		return '?'
	}
	if pair[0][0] != 4 {
		return map[byte]byte{0: 'p', 5: 'x'}[pair[0][0]]
	}
	_, wasSent := a.frames[string(pair[0][3:])+string(pair[1][3:])]
	switch header := [2]byte{pair[0][1], pair[1][1]}; {
	case header == [2]byte{0x86, 0x06}:
		return 'b'
	case wasSent && header == [2]byte{0x81, 0x01}:
		return 'e'
	case wasSent && header == [2]byte{0x80, 0}:
		return 's'
	}
	return '?'
}

func TestTheCallsOfAReceiver(t *testing.T) {
	const (
		setup      = "DSETUPDEC IDX:9 SSI:900 SSI2:101 CID:6"
		next       = "DSETUPDEC IDX:9 SSI:900 SSI2:102 CID:7"
		ceased     = "D-TX CEASED SSI:00000900 IDX:000"
		release    = "DRELEASEDEC SSI:900 CID:6 NID:16 [Call rejected]"
		anyRelease = "D-RELEASE SSI:00000900 IDX:000"
		kitSetup   = `D-SETUP,"ssi":900,"usage marker":9,"address_type":6,"call identifier":6,"calling party ssi":101`
	)
	telive, tetraKit := func() *air { return newAir(false) }, func() *air { return newAir(true) }
	noisy := telive()
	noisy.blocks[7] = slices.Concat(noisy.blocks[7][:230], noisy.blocks[90][230:])
	locked := telive()
	locked.packets = kit.FromReceiver(0, kit.TeliveSpeech(1, 9, " DECR:1", locked.blocks[0]))
	for _, c := range []struct {
		name string
		air  *air
		want string
	}{
		{"repeated events", telive().say(1, 0, setup, setup).say(1, 20, setup).talk(1, 9, 0, 60), "101>900 60s"},
		{"version 2", telive().say(1, 0, "D-CONNECT SSI:00000101 IDX:010", "D-SETUP SSI:00000900 IDX:010").talk(1, 10, 0, 60), "101>900 60s"},
		{"no events", telive().talk(1, 9, 0, 60).talk(1, 9, 1000, 5), "> 5s, > 60s"},
		{"joined late", telive().talk(1, 9, 0, 60).say(1, 50, setup), "101>900 60s"},
		{"a new speaker after a short pause", telive().say(1, 0, setup).talk(1, 9, 0, 40).say(1, 41, ceased).
			say(1, 45, "DTXGRANTDEC SSI:900 IDX:9 CID:6 TXGRANT:3 SSI2:102").talk(1, 9, 46, 40).say(1, 50, setup), "101>900+102 40s 6p 40s"},
		{"two receivers and two markers", telive().say(26, 0, setup).say(1, 0, next).talk(26, 9, 0, 30).talk(1, 9, 0, 40).talk(1, 10, 0, 50), "101>900 30s, 102>900 40s, > 50s"},
		{"the marker again, without a release", telive().say(1, 0, setup).talk(1, 9, 0, 10).say(1, 12, next).talk(1, 9, 12, 40), "101>900 10s, 102>900 40s"},
		{"the marker again, without events", telive().say(1, 0, setup).talk(1, 9, 0, 30).say(1, 31, release).talk(1, 9, 40, 40), "101>900 30s, > 40s"},
		{"the next setup comes late", telive().say(1, 0, setup).talk(1, 9, 0, 30).talk(1, 9, 100, 40).say(1, 103, next), "101>900 30s, 102>900 40s"},
		{"a setup after other speech", telive().talk(1, 9, 0, 30).say(1, 40, setup).talk(1, 9, 40, 40), "101>900 40s, > 30s"},
		{"the release of the call before", telive().say(1, 0, next).talk(1, 9, 0, 30).say(1, 25, release, anyRelease).talk(1, 9, 64, 5), "102>900 30s 34p 5s"},
		{"a member leaves", telive().say(1, 0, setup).talk(1, 9, 0, 30).say(1, 25, "DRELEASEDEC SSI:103 CID:6").talk(1, 9, 64, 5), "101>900 30s 34p 5s"},
		{"a bad block", noisy.talk(1, 9, 0, 20), "> 7s 1b 12s"},
		{"a keystream that was not applied", locked, "> 1e"},
		{"encrypted by its setup", telive().talk(1, 9, 0, 40).say(1, 10, "D-SETUP SSI:900 IDX:009 ENCR:1"), ">900 40e"},
		{"copies of a mirror", telive().talk(1, 9, 0, 40).each(func(p *kit.Captured) { p.At += 3 * time.Millisecond }).talk(1, 9, 0, 40), "> 40s"},
		{"no times", telive().talk(1, 9, 0, 184).each(func(p *kit.Captured) { p.At = 0 }), "> 184s"},

		{"tetra-kit, into the next hyperframe", tetraKit().say(0, 1000, kitSetup).talk(0, 9, 1000, 60, 16, 19, 20), "101>900 16s 1x 2s 2x 39s"},
		{"tetra-kit, a new speaker", tetraKit().say(0, 0, kitSetup).talk(0, 9, 0, 5).talk(0, 9, 90, 5).
			say(0, 90, `D-TX GRANTED,"ssi":900,"usage marker":4,"address_type":1,"call identifier":6,"transmitting party ssi":102`), "101>900+102 5s 85p 5s"},
		{"tetra-kit, each twice and in disorder", tetraKit().talk(0, 9, 0, 40).talk(0, 9, 0, 40).each(func(p *kit.Captured) { p.At += p.At % 7 * 30 * time.Millisecond }), "> 40s"},
		{"tetra-kit, encrypted end to end", tetraKit().say(0, 0, kitSetup+`,"basic service information":20`).talk(0, 9, 0, 9), "101>900 9e"},
		{"tetra-kit, numbers that step back", tetraKit().talk(0, 9, 340, 34).each(func(p *kit.Captured) { p.At -= timeOfSlot(340) }).talk(0, 9, 34, 34), "> 68s"},
	} {
		t.Run(c.name, func(t *testing.T) {
			got, r := c.air.heard(t)
			if got != c.want {
				t.Fatalf("%s, want %s", got, c.want)
			}
			if s := r.recordings[0].Stream; s.CodecSource != pcap2store.FromReceiver || s.Encrypted != strings.HasSuffix(c.want, "e") {
				t.Errorf("%+v", s)
			}
		})
	}
}

func TestALostBlockIsToldFromTheControlFrame(t *testing.T) {
	rng := kit.Rand(1)
	for lost := 1; lost < 59; lost++ {
		a := newAir(false).talk(1, 9, rng.IntN(17), 60, lost)
		a.each(func(p *kit.Captured) { p.At += time.Duration(rng.IntN(20)) * time.Millisecond })
		if got, _ := a.heard(t); got != fmt.Sprintf("> %ds 1x %ds", lost, 59-lost) {
			t.Errorf("without block %d: %s", lost, got)
		}
	}
}

func TestBurstsAreNoLoss(t *testing.T) {
	for _, every := range []time.Duration{100 * time.Millisecond, 250 * time.Millisecond, 500 * time.Millisecond} {
		for phase := range 17 {
			a := newAir(false).talk(1, 9, phase, 150).each(func(p *kit.Captured) { p.At = p.At.Truncate(every) })
			if got, _ := a.heard(t); got != "> 150s" {
				t.Errorf("every %v from slot %d: %s", every, phase, got)
			}
		}
	}
}

func TestJunkOfAReceiverMakesNoFile(t *testing.T) {
	a := newAir(false)
	whole := kit.KitSpeech(9, 0, 0, a.blocks[0])
	for _, damaged := range [][]byte{
		kit.TeliveSpeech(1, 9, "", a.blocks[0][:1000]), kit.TeliveSpeech(1, 9, "", make([]byte, 1380)),
		whole[:len(whole)-20], kit.KitSpeech(9, 0, 0, slices.Concat(a.blocks[0], make([]byte, 1<<20))),
	} {
		a.packets = append(a.packets, kit.FromReceiver(0, damaged)...)
	}
	for n := range 5000 {
		a.say(n, 1, "BURST", fmt.Sprintf("DSETUPDEC IDX:%d SSI:1 CID:%d", n%64, n))
	}
	got, r := a.say(1, 0, "D-SETUP SSI:900 IDX:70").talk(1, 70, 0, 40).heard(t)
	if got != ">900 40s" || !slices.Equal(r.summary.Unread, []string{"4 packets from a TETRA receiver, damaged or cut"}) {
		t.Error(got, r.summary.Unread)
	}
}

func TestALiveCallOfAReceiverEndsWithItsRelease(t *testing.T) {
	x, r := start(t, pcap2store.Options{Live: &pcap2store.LiveOptions{Jitter: time.Second, Idle: time.Second}})
	a := newAir(false).say(1, 0, "D-SETUP SSI:900 IDX:9").talk(1, 9, 0, 60).say(1, 60, "D-RELEASE SSI:900")
	for _, p := range a.packets {
		x.Add(pcap2store.Datagram{Src: kit.A, Dst: kit.B, Arrival: time.Unix(0, int64(p.At)), Payload: p.IP[28:]})
	}
	x.Advance(time.Unix(0, int64(kit.Epoch+timeOfSlot(60)+1100*time.Millisecond)))
	if len(r.files) != 1 {
		t.Fatal(len(r.files), "files")
	}
	kit.Same(t, r.files[0], kit.TETRA.File(kit.Speech("tetra137")[:120]))
}
