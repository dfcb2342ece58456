package identify

import (
	"bytes"
	"encoding/base64"
	"slices"
	"testing"
	"time"

	"github.com/pion/srtp/v3"

	"github.com/vocfile/vocfile/convert"
	"github.com/vocfile/vocfile/internal/sdp"
	kit "github.com/vocfile/vocfile/internal/testkit"
	"github.com/vocfile/vocfile/pcap2store/internal/packet"
	"github.com/vocfile/vocfile/pcap2store/internal/sip"
	"github.com/vocfile/vocfile/pcap2store/internal/wire"
	"github.com/vocfile/vocfile/store"
)

var flow = packet.NewFlow(kit.A, kit.B)

// stream is a Stage with its timeline, whose frames it keeps.
type stream struct {
	Stage
	formats []string // of each recording
	frames  []kit.Frame
}

// newStream stores every codec, unless cfg has a list.
func newStream(cfg *Config) *stream {
	if cfg.Codecs == nil {
		cfg.Codecs = convert.Codecs()
	}
	s := new(stream)
	s.Init(cfg, flow, convert.NewTimeline(s, convert.TimelineOptions{}))
	return s
}

func (s *stream) Begin(f *convert.Format, _ int64) error {
	s.formats = append(s.formats, f.Name())
	return nil
}

func (s *stream) WriteFrame(f store.Frame) error {
	s.frames = append(s.frames, append(kit.Frame{byte(f.Type)}, f.Data...))
	return nil
}

func (s *stream) send(packets []wire.Packet) {
	for _, p := range packets {
		p.RTP = slices.Clone(p.RTP)
		s.Add(&p)
		clear(p.RTP) // a capture's buffer is used again
	}
}

func (s *stream) finish() Findings {
	s.Close()
	s.timeline.Flush()
	return s.Findings()
}

func (s *stream) waits() bool {
	_, waiting := s.WaitingSince()
	return waiting
}

func (s *stream) has(frames []kit.Frame) bool {
	return slices.EqualFunc(s.frames, frames, func(a, b kit.Frame) bool { return bytes.Equal(a, b) })
}

func speech(n int) []kit.Frame { return slices.Repeat(kit.Speech("evc"), 1+n/100)[:n] }

// evrc0 returns real speech, with a frame in each packet and the payload type 97.
func evrc0(n int) *kit.Call { return kit.Sender{Codec: kit.EVRC}.Send(speech(n)) }

// noise returns packets of 20 ms with random payloads.
func noise(pt byte, n, size int) *kit.Call {
	rng := kit.Rand(1)
	return evrc0(n).Each(0, func(p *kit.Packet) {
		p.PT = pt
		p.Payload = kit.Bytes(rng, size)
	})
}

func onWire(call *kit.Call) (packets []wire.Packet) {
	for _, p := range call.Packets {
		packets = append(packets, wire.Packet{RTP: p.Wire(), Arrival: int64(p.At)})
	}
	return packets
}

func format(encoding, params string) *convert.Format {
	f, err := convert.ParseFormat(encoding, params)
	if err != nil {
		panic(err)
	}
	return f
}

func declared(formats ...string) []*sdp.Media { return sdp.Parse(kit.SDP(kit.B, formats...)) }

// answered returns the terms of a call in which both parties have stated the same.
func answered(formats ...string) sip.Binding {
	answer := declared(formats...)[0]
	return sip.Binding{Call: new(sip.Call), Sender: sdp.Parse(kit.SDP(kit.A, formats...))[0], Receiver: answer, Answer: answer}
}

func arrivalOf(packet int) int64 { return int64(kit.Epoch + time.Duration(packet)*20*time.Millisecond) }

// key is the seed of a master key.
type key uint64

func (k key) master() []byte { return kit.Bytes(kit.Rand(uint64(k)), 30) }

func (k key) line() string {
	return "a=crypto:1 AES_CM_128_HMAC_SHA1_80 inline:" + base64.StdEncoding.EncodeToString(k.master())
}

func (k key) protect(t *testing.T, packets []wire.Packet) (protected []wire.Packet) {
	t.Helper()
	context, err := srtp.CreateContext(k.master()[:16], k.master()[16:], srtp.ProtectionProfileAes128CmHmacSha1_80)
	if err != nil {
		t.Fatal(err)
	}
	for _, p := range packets {
		p.RTP, err = context.EncryptRTP(nil, p.RTP, nil)
		if err != nil {
			t.Fatal(err)
		}
		protected = append(protected, p)
	}
	return protected
}
