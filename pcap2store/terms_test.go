package pcap2store_test

import (
	"encoding/base64"
	"encoding/hex"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/pion/srtp/v3"

	kit "github.com/vocfile/vocfile/internal/testkit"
	"github.com/vocfile/vocfile/pcap2store"
)

func described(at time.Duration, id string, formats ...string) []kit.Captured {
	return kit.Dialog(at, kit.A, kit.B, id, kit.SDP(kit.A, formats...), kit.SDP(kit.B, formats...))
}

func TestParametersAreHonoured(t *testing.T) {
	rng := kit.Rand(1)
	melp := func(per int, pt byte, types ...byte) *kit.Call {
		var frames []kit.Frame
		for _, kind := range types {
			frames = append(frames, kit.MELPe.Random(rng, 77, kind)...)
		}
		return kit.Sender{Codec: kit.MELPe, PerPacket: per, PT: pt}.Send(frames)
	}
	wide := func(kind byte) *kit.Call {
		return kit.Sender{Codec: kit.EVRCWB, PerPacket: 55}.Send(kit.EVRCWB.Random(rng, 550, kind))
	}
	rates := func(list string) string { return "97 MELP/8000 bitrate=" + list }
	change := func(from, to string, at time.Duration) []kit.Captured {
		return append(described(0, "1", from), described(at, "1", to)...)
	}
	offer := func(offered, answered []string) []kit.Captured { // the media goes to the caller
		return kit.Dialog(0, kit.B, kit.A, "1", kit.SDP(kit.B, offered...), kit.SDP(kit.A, answered...))
	}
	each := []string{rates("2400"), "98 MELP/8000 bitrate=1200", "99 MELP/8000 bitrate=600"}
	const switchAt = 77 * 22500 * time.Microsecond
	lateAnswer := change(rates("2400"), rates("600"), switchAt)
	lateAnswer[3].At += time.Second
	for name, c := range map[string]struct {
		signalling []kit.Captured
		call       *kit.Call
	}{
		"the old rate after the answer":      {change(rates("2400"), rates("600"), switchAt-time.Second), melp(1, 97, 4, 2)},
		"the new rate before the answer":     {lateAnswer, melp(1, 97, 4, 2)},
		"rates in the names":                 {change("97 MELP2400/8000", "97 MELP1200/8000", switchAt-time.Second), melp(1, 97, 4, 3)},
		"the first rate, after a loss":       {described(0, "1", rates("600,2400")), melp(1, 97, 2).Lose(1, 3)},
		"the second rate, after a loss":      {described(0, "1", rates("600,2400")), melp(1, 97, 4).Lose(1, 3)},
		"77 octets at the second rate":       {described(0, "1", rates("2400,1200")), melp(7, 97, 3)},
		"a rate for each payload type":       {offer(each, each), melp(1, 99, 2)},
		"which the answer numbers otherwise": {offer(each, []string{"110 MELP/8000 bitrate=1200", "97 MELP/8000 bitrate=600"}), melp(1, 99, 2)},
		"the sender's sendmode":              {offer([]string{"97 EVRCWB1/16000 sendmode=7"}, []string{"97 EVRCWB1/16000 sendmode=4"}), wide(4)},
		"sendmode 7":                         {described(0, "1", "97 EVRCWB1/16000 sendmode=7"), wide(3)},
		"sendmode 0 with a fixed rate":       {described(0, "1", "97 EVRCWB1/16000 sendmode=0;fixedrate=1"), wide(4)},
		"a wrong clock rate that is a slip":  {described(0, "1", "97 EVRCWB1/8000"), wide(3)},
		"a number that looks like RTCP":      {described(0, "1", "72 SMV0/8000"), smv(kit.Sender{PT: 72}).Each(0, func(p *kit.Packet) { p.Marker = true })},
	} {
		t.Run(name, func(t *testing.T) {
			if s := extract(t, pcap2store.Options{}, kit.Pcap(kit.Merge(c.signalling, c.call.Over(kit.A, kit.B)))).holds(t, c.call).streams[0]; s.Err != nil || s.CodecSource != pcap2store.FromSDP {
				t.Errorf("%+v", s)
			}
		})
	}
}

func TestParametersThatCannotBeHonouredRefuseTheStreamByName(t *testing.T) {
	key := base64.StdEncoding.EncodeToString(make([]byte, 30))
	crypto := func(suite, more string) []string {
		return []string{"97 EVRC1/8000", "a=crypto:1 " + suite + " inline:" + key + more}
	}
	call := kit.Sender{Codec: kit.EVRC}.Send(kit.EVRC.Random(kit.Rand(1), 100, 3)) // any bits would pass for these
	for want, formats := range map[string][]string{
		"UNAUTHENTICATED_SRTP": crypto("AES_CM_128_HMAC_SHA1_80", " UNAUTHENTICATED_SRTP"),
		"FUTURE":               crypto("AES_CM_128_HMAC_SHA1_80", " WSH=64 FUTURE=1"),
		"F8_128_HMAC_SHA1_80":  crypto("F8_128_HMAC_SHA1_80", ""),
		"2 channels":           {"97 EVRC1/8000/2"},
		"clock rate 8000":      {"97 EVRCWB1/8000"},
		"sendmode":             {"97 EVRCWB1/16000 sendmode=5"},
	} {
		s := extract(t, pcap2store.Options{}, kit.Pcap(described(0, "1", formats...), call.Over(kit.A, kit.B))).holds(t).streams[0]
		if s.Err == nil || !strings.Contains(s.Err.Error(), want) || s.LeftOut != 100 {
			t.Errorf("%s: %+v", want, s)
		}
	}
}

func TestCryptoAttributes(t *testing.T) {
	rng, call, text := kit.Rand(1), smv(kit.Sender{}), base64.StdEncoding.EncodeToString
	key := kit.Bytes(rng, 30)
	line := func(tag int, params string) string {
		return fmt.Sprintf("a=crypto:%d AES_CM_128_HMAC_SHA1_80 %s", tag, params)
	}
	var many []string
	for i := range 12 {
		many = append(many, fmt.Sprintf("inline:%s|2^20|%d:4", text(kit.Bytes(rng, 30)), 2+i))
	}
	inline := "inline:" + text(key)
	for name, c := range map[string]struct {
		offer  []string
		answer string
		option srtp.ContextOption
		flags  []string
	}{
		"unencrypted":                    {[]string{line(1, inline+" UNENCRYPTED_SRTP")}, line(1, many[0]+" UNENCRYPTED_SRTP"), srtp.SRTPNoEncryption(), nil},
		"and the bare key given too":     {[]string{line(1, inline+" UNENCRYPTED_SRTP")}, line(1, many[0]), srtp.SRTPNoEncryption(), []string{hex.EncodeToString(key)}},
		"the answer picks the encrypted": {[]string{line(1, inline), line(2, inline+" UNENCRYPTED_SRTP"), line(3, inline+" KDR=1")}, line(1, many[0]), srtp.SRTPEncryption(), nil},
		"the last key of a long line":    {[]string{line(1, strings.Join(many, ";")+";"+inline+"|2^20|1:4")}, line(1, many[0]), srtp.MasterKeyIndicator([]byte{0, 0, 0, 1}), nil},
	} {
		t.Run(name, func(t *testing.T) {
			setUp := kit.Dialog(0, kit.A, kit.B, "1", kit.SDP(kit.A, append(c.offer, smv0)...), kit.SDP(kit.B, smv0, c.answer))
			extract(t, pcap2store.Options{SRTPKeys: c.flags}, kit.Pcap(setUp, encrypt(t, call.Packets, key, srtp.ProtectionProfileAes128CmHmacSha1_80, 0, c.option))).holds(t, call)
		})
	}
}

func TestCallLearntLate(t *testing.T) {
	long := slices.Repeat(kit.Speech("evb"), 6)
	for name, call := range map[string]*kit.Call{
		"after a guess":              kit.Sender{Codec: kit.EVRC}.Send(slices.Repeat(kit.Speech("evc"), 6)),
		"while the codec is a doubt": kit.Sender{Codec: kit.SMV}.Send(long),
	} {
		t.Run(name, func(t *testing.T) {
			format := map[*kit.Codec]string{kit.EVRC: "97 EVRC0/8000", kit.SMV: smv0}[call.Codec]
			other := kit.Sender{Codec: kit.EVRC}.Send(slices.Repeat(kit.Speech("evc"), 6)).Over(kit.A6, kit.B6)
			capture := kit.Pcap(kit.Merge(call.Over(kit.A, kit.B), other, described(time.Minute, "c", format)))
			s := extract(t, pcap2store.Options{CallID: "c"}, capture).holds(t, call).recordings[0].Stream
			if s.CallID != "c" || s.CodecSource != pcap2store.FromSDP || s.Notes != nil {
				t.Errorf("%+v", s)
			}
		})
	}
	t.Run("but not after the stream had ended", func(t *testing.T) {
		first, second := evrc(kit.Sender{}), smv(kit.Sender{Start: 5 * time.Minute})
		capture := kit.Pcap(first.Over(kit.A, kit.B), described(5*time.Minute, "c", smv0), second.Over(kit.A, kit.B))
		extract(t, pcap2store.Options{CallID: "c"}, capture).holds(t, second)
	})
	t.Run("nor from an INVITE that fails", func(t *testing.T) {
		call := evrc(kit.Sender{})
		failed := append(described(time.Second, "c", smv0)[:1], kit.Signal(2*time.Second, kit.B, kit.A, kit.SIP("INVITE", 488, "c", ""))...)
		if s := extract(t, pcap2store.Options{}, kit.Pcap(kit.Merge(call.Over(kit.A, kit.B), failed))).holds(t, call).streams[0]; s.CallID != "" {
			t.Errorf("%+v", s)
		}
	})
}

func TestGuessOfASecondPayloadTypeIsSaid(t *testing.T) {
	call := evrc(kit.Sender{})
	call.Each(400, func(p *kit.Packet) { p.PT, p.Payload = 98, kit.Bundled(call.Frames[p.Carries[0]:][:1], 0, 0) })
	s := extract(t, pcap2store.Options{}, kit.Pcap(described(0, "1", "97 EVRC0/8000"), call.Over(kit.A, kit.B))).holds(t, call).streams[0]
	if len(s.Notes) != 1 || !strings.Contains(s.Notes[0], "payload type 98 is taken for EVRC, a guess") {
		t.Errorf("%+v", s)
	}
}

func TestAnotherSourcePortInTheCallIsJoined(t *testing.T) {
	call := smv(kit.Sender{})
	flow := slices.Concat(call.Over(kit.A, kit.B)[:200], call.Over(kit.Port(kit.A, 1057), kit.B)[200:400], call.Over(kit.Port(kit.A, 2000), kit.B)[400:])
	extract(t, pcap2store.Options{Join: true}, kit.Pcap(described(0, "1", smv0), flow)).holds(t, call)
}

func TestSDPFile(t *testing.T) {
	group := func(n byte) netip.AddrPort { return netip.AddrPortFrom(netip.AddrFrom4([4]byte{233, 252, 0, n}), 5004) }
	fast, slow := kit.SDP(group(1), "97 MELP/8000 bitrate=2400"), kit.SDP(group(2), "97 MELP/8000 bitrate=600")
	one, two := kit.Sender{Codec: kit.MELPe}.Send(kit.Speech("melp2400")), kit.Sender{Codec: kit.MELPe}.Send(kit.MELPe.Random(kit.Rand(1), 99, 2))
	channels := kit.Pcap(kit.Merge(one.Over(kit.A, group(1)), two.Over(kit.A, group(2))))
	_, section, _ := strings.Cut(slow, "t=0 0\r\n")
	extract(t, pcap2store.Options{SDP: []byte(fast + section + "c=IN IP4 233.252.0.2\r\n")}, channels).holds(t, one, two)
	extract(t, pcap2store.Options{SDP: []byte(fast + slow)}, channels).holds(t, one, two)
	offerAndAnswer := kit.SDP(kit.B, "97 MELP/8000 bitrate=2400") + kit.SDP(kit.A, "97 MELP/8000 bitrate=600")
	extract(t, pcap2store.Options{SDP: []byte(offerAndAnswer)}, kit.Pcap(two.Over(kit.A, kit.B))).holds(t, two)
}
