package pcap2store_test

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/vocfile/vocfile/convert"
	kit "github.com/vocfile/vocfile/internal/testkit"
	"github.com/vocfile/vocfile/pcap2store"
	"github.com/vocfile/vocfile/store"
)

var allCodecs = pcap2store.Options{Codecs: convert.Codecs()}

func inCall(call *kit.Call, formats ...string) []byte {
	return kit.Pcap(kit.Dialog(0, kit.A, kit.B, "x", kit.SDP(kit.A, formats...), kit.SDP(kit.B, formats...)), call.Over(kit.A, kit.B))
}

func g711(pt byte, packets int) *kit.Call {
	codec := map[byte]*kit.Codec{0: kit.PCMU, 8: kit.PCMA}[pt]
	return kit.Sender{Codec: codec, PerPacket: 2}.Send(codec.Random(kit.Rand(1), 2*packets, 4)).Each(0, func(p *kit.Packet) { p.PT = pt })
}

func TestOtherCodecsAreStoredOnlyOnRequest(t *testing.T) {
	calls := []*kit.Call{g711(0, 50), g711(8, 50), kit.Sender{Codec: kit.G729, PT: 18, PerPacket: 2}.Send(kit.G729.Spoken())}
	for _, c := range []*kit.Codec{kit.AMR, kit.AMRWB} {
		for _, perPacket := range []int{1, 3} {
			calls = append(calls,
				kit.Sender{Codec: c, Pack: kit.OctetAligned, PerPacket: perPacket}.Send(c.Spoken()),
				kit.Sender{Codec: c, Pack: c.BandwidthEfficient, PerPacket: perPacket}.Send(c.Spoken()))
		}
	}
	// These have the size and the pace of EVRC at full rate.
	calls = append(calls, kit.Sender{Codec: kit.AMR, Pack: kit.OctetAligned}.Send(kit.AMR.Random(kit.Rand(1), 200, 0x2c)))
	for _, call := range calls {
		capture := kit.Pcap(call.Over(kit.A, kit.B))
		extract(t, allCodecs, capture).holds(t, call)
		s := extract(t, pcap2store.Options{}, capture).holds(t).streams[0]
		if len(s.Unasked) != 1 || s.Unasked[0].Magic != call.Codec.Magic || s.Err != nil {
			t.Errorf("%s: %+v", call.Codec.Ext, s)
		}
	}
}

func TestADefaultCodecIsNeverTakenForAnother(t *testing.T) {
	for kind, c := range map[string]*kit.Codec{"evc": kit.EVRC, "melp2400": kit.MELPe, "melp1200": kit.MELPe, "tetra137": kit.TETRA} {
		call := kit.Sender{Codec: c}.Send(kit.Speech(kind))
		capture := kit.Pcap(call.Over(kit.A, kit.B))
		extract(t, allCodecs, capture).holds(t, call)
		extract(t, pcap2store.Options{Codecs: convert.Codecs()[8:]}, capture).holds(t)
	}
}

func TestAMRIsReadInTheModeThatItHas(t *testing.T) {
	for _, mode := range []byte{0x04, 0x3c} { // in the first, an aligned payload is a valid one of the other mode too
		for pack, stated := range map[*kit.Pack]string{new(kit.Pack(kit.OctetAligned)): "octet-align=0", new(kit.Pack(kit.AMR.BandwidthEfficient)): "octet-align=1"} {
			call := kit.Sender{Codec: kit.AMR, Pack: *pack}.Send(kit.AMR.Random(kit.Rand(1), 100, mode))
			s := extract(t, allCodecs, inCall(call, "97 AMR/8000 "+stated)).holds(t, call).streams[0]
			if !strings.Contains(strings.Join(s.Notes, ""), "octet-align") {
				t.Errorf("%s: the notes are %q", stated, s.Notes)
			}
		}
	}
}

func TestWhatWouldBeMisreadIsRefused(t *testing.T) {
	amr := kit.Sender{Codec: kit.AMR, Pack: kit.OctetAligned, PerPacket: 2}.Send(kit.AMR.Spoken())
	encrypted := g711(8, 100).Each(0, func(p *kit.Packet) { p.Payload = append(p.Payload, "tag!"...) })
	for _, c := range []struct {
		capture []byte
		cause   error
	}{
		{inCall(amr, "97 AMR/8000 robust-sorting=1"), store.ErrUnsupported},
		{inCall(amr, "97 AMR/8000/2 octet-align=1"), pcap2store.ErrMisfit},
		{kit.Pcap(encrypted.Over(kit.A, kit.B)), pcap2store.ErrMisfit},
	} {
		if s := extract(t, allCodecs, c.capture).holds(t).streams[0]; !errors.Is(s.Err, c.cause) {
			t.Errorf("%v, want %v", s.Err, c.cause)
		}
	}
}

func TestTheCountsOfAStreamThatChangesCodecAddUp(t *testing.T) {
	call := kit.Sender{Codec: kit.EVRC}.Send(kit.Speech("evc")[:300])
	for i, p := range g711(0, 100).Packets {
		call.Packets[100+i].PT = 0
		call.Packets[100+i].Payload = p.Payload
	}
	var got []string
	for _, r := range extract(t, allCodecs, inCall(call.Lose(10, 150, 151), "97 EVRC0/8000")).recordings {
		got = append(got, fmt.Sprint(r.Codec.Name, " ", r.Stream.Stored, " ", r.Stream.Lost))
	}
	if want := []string{"EVRC 99 1", "PCMU 98 2", "EVRC 100 0"}; !slices.Equal(got, want) {
		t.Errorf("%q, want %q", got, want)
	}
}

func TestKeyPresses(t *testing.T) {
	pressing := func(call *kit.Call) *kit.Call {
		return call.Insert(100, 4, 101, []byte{11, 10, 0, 160}).Insert(50, 4, 101, []byte{5, 10, 0, 160})
	}
	info := func(at time.Duration, sequence, kind, body string) []kit.Captured {
		message := bytes.Replace(kit.SIP("INFO", 0, "x", body), []byte("application/sdp"), []byte(kind), 1)
		return kit.Signal(at, kit.A, kit.B, bytes.Replace(message, []byte("CSeq: 1"), []byte("CSeq: "+sequence), 1))
	}
	evrc := func() *kit.Call { return kit.Sender{Codec: kit.EVRC}.Send(kit.Speech("evc")) }
	format := kit.SDP(kit.A, "97 EVRC0/8000")
	for why, capture := range map[string][]byte{
		"with SDP":                      inCall(pressing(evrc()), "97 EVRC0/8000", "101 telephone-event/8000"),
		"without SDP":                   kit.Pcap(pressing(evrc()).Over(kit.A, kit.B)),
		"in a codec that is not stored": inCall(pressing(g711(8, 200)), "8 PCMA/8000", "101 telephone-event/8000"),
		"by INFO, of which one is repeated": kit.Pcap(kit.Merge(
			kit.Dialog(0, kit.A, kit.B, "x", format, kit.SDP(kit.B, "97 EVRC0/8000")), evrc().Over(kit.A, kit.B),
			info(981*time.Millisecond, "2", "application/dtmf-relay", "Signal=5\r\nDuration=160\r\n"),
			info(1481*time.Millisecond, "2", "application/dtmf-relay", "Signal=5\r\nDuration=160\r\n"),
			info(1981*time.Millisecond, "3", "application/dtmf", "11"))),
	} {
		for digits, want := range map[bool][]pcap2store.KeyPress{
			true:  {{Digit: "5", AtMS: 981}, {Digit: "#", AtMS: 1981}},
			false: {{AtMS: 981}, {AtMS: 1981}},
		} {
			if got := extract(t, pcap2store.Options{Digits: digits}, capture).streams[0].DTMF; !slices.Equal(got, want) {
				t.Errorf("%s: %v, want %v", why, got, want)
			}
		}
	}
}

func TestEachKeyIsInOneRecording(t *testing.T) {
	key := func(second time.Duration) []kit.Captured {
		message := bytes.Replace(kit.SIP("INFO", 0, "x", fmt.Sprint(int(second)%10)), []byte("application/sdp"), []byte("application/dtmf"), 1)
		return kit.Signal(second*time.Second, kit.A, kit.B, bytes.Replace(message, []byte("CSeq: 1"), fmt.Append(nil, "CSeq: 1", int(second)), 1))
	}
	shifted := func(call *kit.Call, by time.Duration, ssrc uint32) []kit.Captured {
		return call.Each(0, func(p *kit.Packet) { p.At += by; p.SSRC = ssrc }).Over(kit.A, kit.B)
	}
	changing := g711(8, 1500).Each(200, func(p *kit.Packet) { p.PT = 0 })
	capture := kit.Pcap(kit.Merge(kit.Dialog(0, kit.A, kit.B, "x", kit.SDP(kit.A, "8 PCMA/8000"), kit.SDP(kit.B, "8 PCMA/8000")),
		shifted(changing, 2*time.Second, 1), shifted(g711(8, 100), 34*time.Second, 2), key(1), key(3), key(7), key(33), key(35), key(59)))
	var got []string
	for _, r := range extract(t, pcap2store.Options{Codecs: convert.Codecs(), Digits: true}, capture).recordings {
		got = append(got, fmt.Sprint(r.Stream.DTMF))
	}
	if want := []string{"[{1 0} {3 1000}]", "[{7 1000} {3 27000}]", "[{5 1000} {9 25000}]"}; !slices.Equal(got, want) {
		t.Errorf("%q, want %q", got, want)
	}
}

func TestOddClocksAreNamed(t *testing.T) {
	for note, call := range map[string]*kit.Call{
		"SRTP":             g711(8, 300).Each(100, func(p *kit.Packet) { p.Payload = append(p.Payload, "tag!"...) }),
		"does not advance": g711(8, 300).Each(0, func(p *kit.Packet) { p.TS *= 2 }),
	} {
		if s := extract(t, allCodecs, kit.Pcap(call.Over(kit.A, kit.B))).streams[0]; !strings.Contains(strings.Join(s.Notes, ""), note) {
			t.Errorf("the notes are %q, without %q", s.Notes, note)
		}
	}
}

func TestAnInterludeAtAnotherClockRateKeepsItsLength(t *testing.T) {
	call := kit.Sender{Codec: kit.AMRWB, Pack: kit.OctetAligned}.Send(kit.Pause(kit.AMRWB.Random(kit.Rand(1), 200, 0x14), 100, 250))
	call.Each(100, func(p *kit.Packet) { p.TS -= 250 * 160 }).Insert(100, 250, 8, make([]byte, 160))
	opts := pcap2store.Options{Codecs: convert.Codecs()[8:10]}
	extract(t, opts, inCall(call, "97 AMR-WB/16000 octet-align=1")).holds(t, call)
}
