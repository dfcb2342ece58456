package pcap2store_test

import (
	"encoding/base64"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/pion/srtp/v3"

	kit "github.com/vocfile/vocfile/internal/testkit"
	"github.com/vocfile/vocfile/pcap2store"
)

func joining(encoding string) pcap2store.Options {
	opts := stated(encoding, "")
	opts.Join = true
	return opts
}

// A stream ends the one before it just before it writes its first frame, whatever makes it do so.
func TestAStreamContinuesARecordingHoweverItBeginsToWrite(t *testing.T) {
	speech := kit.Speech("evc")
	var talkspurts []kit.Frame
	for range 100 {
		talkspurts = slices.Concat(talkspurts, speech[100:104], make([]kit.Frame, 60))
	}
	after := kit.Sender{Codec: kit.EVRC, SSRC: 2, Start: 3 * time.Second}
	for name, second := range map[string]*kit.Call{
		"at its end":            after.Send(speech),
		"when it holds no more": after.Send(slices.Repeat(speech, 3)),
		"in a long pause":       after.Send(kit.Pause(speech, 100, 4000)),
		"after many runs":       kit.Radio{Sender: after, Numbers: kit.Random}.Send(kit.Rand(1), talkspurts),
	} {
		for _, live := range []*pcap2store.LiveOptions{nil, {Jitter: time.Second}} {
			opts := joining("EVRC0")
			opts.Live = live
			first := kit.Sender{Codec: kit.EVRC, SSRC: 1}.Send(speech[:100])
			r := extract(t, opts, kit.Pcap(first.Over(kit.A, kit.B), second.Over(kit.A, kit.B)))
			whole := slices.Concat(first.Owed(), kit.EVRC.File(kit.Repeat(kit.Erasure, 50))[len(kit.EVRC.Magic):], second.Owed()[len(kit.EVRC.Magic):])
			if len(r.files) != 1 || !slices.Equal(r.files[0], whole) {
				t.Errorf("%s, live %v: %d recordings", name, live != nil, len(r.files))
			}
		}
	}
}

func TestTheGapBetweenJoinedStreamsIsCut(t *testing.T) {
	speech := kit.Speech("evc")[:100]
	opts := joining("EVRC0")
	opts.MaxGap = time.Second
	first := kit.Sender{Codec: kit.EVRC, SSRC: 1}.Send(speech)
	second := kit.Sender{Codec: kit.EVRC, SSRC: 2, Start: time.Hour}.Send(speech)
	r := extract(t, opts, kit.Pcap(first.Over(kit.A, kit.B), second.Over(kit.A, kit.B))).recordings[0]
	if r.Slots != 250 || r.Stream.CutGaps != 1 || !strings.Contains(fmt.Sprint(r.Stream.Notes), "cut to 1s") {
		t.Errorf("%+v", r)
	}
}

func TestAJoinedRecordingCountsAllItsStreams(t *testing.T) {
	key := kit.Bytes(kit.Rand(1), 30)
	opts := joining("EVRC0")
	opts.SRTPKeys = []string{base64.StdEncoding.EncodeToString(key)}
	var flows [][]kit.Captured
	for n := range 2 {
		call := kit.Sender{Codec: kit.EVRC, SSRC: uint32(1 + n), Start: time.Duration(n) * time.Minute}.Send(kit.Speech("evc")[:100])
		flow := encrypt(t, call.Lose(50).Copy(60, 1).Packets, key, srtp.ProtectionProfileAes128CmHmacSha1_80, 0)
		forged := flow[10].IP
		forged[len(forged)-1] ^= 1
		flows = append(flows, flow)
	}
	s := extract(t, opts, kit.Pcap(flows...)).recordings[0].Stream
	if s.Stored != 2*98 || s.Lost != 2*2 || s.Duplicates != 2 || s.AuthFailures != 2 {
		t.Errorf("%+v", s)
	}
}

func TestEveryPacketBeyondTheLimitOnStreamsIsCounted(t *testing.T) {
	opts := stated("EVRC0", "")
	opts.MaxStreams = 1
	first := kit.Sender{Codec: kit.EVRC, SSRC: 1}.Send(kit.Speech("evc"))
	refused := kit.Sender{Codec: kit.EVRC, SSRC: 2, Start: time.Second}.Send(kit.Speech("evc")[:100])
	r := extract(t, opts, kit.Pcap(kit.Merge(first.Over(kit.A, kit.B), refused.Over(kit.B, kit.A)))).holds(t, first)
	if r.summary.Refused != 100 || r.summary.Strays != 0 {
		t.Errorf("%+v", r.summary)
	}
}
