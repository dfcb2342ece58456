package pcap2store_test

import (
	"encoding/base64"
	"errors"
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

// smv would be guessed to be EVRC, so it is right only if its SDP was found.
func smv(s kit.Sender) *kit.Call {
	s.Codec = kit.SMV
	return evrc(s)
}

const smv0 = "97 SMV0/8000"

func TestSignalling(t *testing.T) {
	type flows = [][]kit.Captured
	a, b, lanA, lanB := kit.A, kit.B, netip.MustParseAddrPort("10.0.0.1:40000"), netip.MustParseAddrPort("10.0.0.2:50000")
	proxy := netip.MustParseAddrPort("203.0.113.9:5060")
	both := func(at time.Duration, id string, formats ...string) []kit.Captured {
		return kit.Dialog(at, a, b, id, kit.SDP(a, formats...), kit.SDP(b, formats...))
	}
	plain, renumbered := smv(kit.Sender{}), smv(kit.Sender{PT: 110})
	media := plain.Over(a, b)
	slow := kit.Sender{Codec: kit.MELPe}.Send(kit.MELPe.Random(kit.Rand(1), 200, 2))
	mixed := smv(kit.Sender{}).Each(300, func(p *kit.Packet) { p.PT, p.Payload = 98, kit.Bundled(plain.Frames[p.Carries[0]:][:1], 0, 0) })
	next := kit.Sender{Codec: kit.TETRA, Seq: 574, TS: 574 * 160, Start: 11480 * time.Millisecond}.Send(kit.Speech("tetra137"))
	later, anew := smv(kit.Sender{Start: time.Minute}), evrc(kit.Sender{SSRC: 9, Start: time.Minute})

	for _, c := range []struct {
		name  string
		flows flows
		calls []*kit.Call
		ids   string
	}{
		{"the receiver's numbers", flows{kit.Dialog(0, a, b, "1", kit.SDP(a, smv0, "110 AMR/8000"), kit.SDP(b, "110 SMV0/8000")), renumbered.Over(a, b)}, []*kit.Call{renumbered}, "1"},
		{"the answer's bitrate, toward the caller", flows{kit.Dialog(0, a, b, "1", kit.SDP(a, "97 MELP/8000 bitrate=2400"), kit.SDP(b, "99 MELP/8000 bitrate=600")), slow.Over(b, a)}, []*kit.Call{slow}, "1"},
		{"offer in the response", flows{kit.Dialog(0, a, b, "1", "", kit.SDP(b, "97 MELP/8000 bitrate=2400,600")),
			kit.Signal(-1e6, a, b, kit.SIP("ACK", 0, "1", kit.SDP(a, "97 MELP/8000 bitrate=600"))), slow.Over(a, b)}, []*kit.Call{slow}, "1"},
		{"early media", flows{both(0, "1", smv0)[:1], media, both(9*time.Second, "1", smv0)[1:]}, []*kit.Call{plain}, "1"},
		{"capture begins before a re-INVITE", flows{media, both(9*time.Second, "1", smv0)}, []*kit.Call{plain}, "1"},
		{"both payload formats", flows{both(0, "1", smv0, "98 SMV/8000"), mixed.Over(a, b)}, []*kit.Call{mixed}, "1"},
		{"re-INVITE to another codec", flows{both(0, "1", smv0), media, both(11480*time.Millisecond, "1", "97 TETRA/8000"), next.Over(a, b)}, []*kit.Call{plain, next}, "1 1"},
		{"a new payload type before its answer", flows{both(0, "1", "97 SMV0/8000"), both(5e9, "1", smv0, "98 SMV/8000")[:1], mixed.Over(a, b),
			both(6100*time.Millisecond, "1", smv0, "98 SMV/8000")[1:]}, []*kit.Call{mixed}, "1"},
		{"re-INVITE refused", flows{both(0, "1", smv0), media, kit.Signal(5e9, b, a, kit.SIP("INVITE", 0, "1", kit.SDP(b, "97 TETRA/8000"))),
			kit.Signal(6e9, a, b, kit.SIP("INVITE", 488, "1", ""))}, []*kit.Call{plain}, "1"},
		{"ports and SSRC used again", flows{both(0, "1", smv0), media, both(time.Minute, "2", smv0), later.Over(a, b)}, []*kit.Call{plain, later}, "1 2"},
		{"ports used again, after a BYE and without SIP", flows{both(0, "1", smv0), media, kit.Signal(12e9, a, b, kit.SIP("BYE", 0, "1", "")), anew.Over(a, b)}, []*kit.Call{plain, anew}, "1 "},
		{"NAT, both addresses wrong", flows{kit.Dialog(0, a, b, "1", kit.SDP(lanA, smv0), kit.SDP(lanB, smv0)), media}, []*kit.Call{plain}, "1"},
		{"NAT, ports wrong too", flows{kit.Dialog(0, a, b, "1", kit.SDP(kit.Port(lanA, 2), smv0), kit.SDP(kit.Port(lanB, 4), smv0)), media}, []*kit.Call{plain}, "1"},
		{"NAT, only the sender's right", flows{kit.Dialog(0, a, proxy, "1", kit.SDP(a, smv0), kit.SDP(kit.Port(lanB, 4), smv0)), media}, []*kit.Call{plain}, "1"},
		{"NAT, seen between proxies", flows{kit.Dialog(0, proxy, lanB, "1", kit.SDP(lanA, smv0), kit.SDP(lanB, smv0)), media}, []*kit.Call{plain}, "1"},
		{"another call on the same port numbers", flows{kit.Dialog(0, kit.A6, kit.B6, "1", kit.SDP(kit.A6, smv0), kit.SDP(kit.B6, smv0)), anew.Over(a, b)}, []*kit.Call{anew}, ""},
	} {
		t.Run(c.name, func(t *testing.T) {
			var ids []string
			for _, r := range extract(t, pcap2store.Options{}, kit.Pcap(kit.Merge(c.flows...))).holds(t, c.calls...).recordings {
				ids = append(ids, r.Stream.CallID)
			}
			if got := strings.Join(ids, " "); got != c.ids {
				t.Errorf("calls %q, want %q", got, c.ids)
			}
		})
	}
}

func TestSIPOfAnotherStack(t *testing.T) {
	s := extract(t, pcap2store.Options{}, kit.Data("sipp/call.pcap")).holds(t, kit.ReplayedCall()).streams[0]
	if s.CodecSource != pcap2store.FromSDP || s.To != "sip:dispatch@127.0.0.1" || s.Lost != 2 {
		t.Errorf("%+v", s)
	}
}

func TestOrderOfSources(t *testing.T) {
	call := evrc(kit.Sender{})
	capture := kit.Pcap(kit.Dialog(0, kit.A, kit.B, "1", "", kit.SDP(kit.B, smv0)), call.Over(kit.A, kit.B))
	file := []byte("a=rtpmap:97 EVRCB0/8000")
	for _, c := range []struct {
		option     string
		sdp        []byte
		want, note string
	}{
		{"EVRC0", file, "EVRC0 flag", "EVRC0, overrules the SDP, which gives payload type 97 as EVRCB0"},
		{"TETRA", file, "EVRCB0 sdp", "EVRCB0, overrules the SDP, which gives payload type 97 as SMV0; payload type 97 does not fit TETRA"},
		{"TETRA", nil, "SMV0 sdp", "does not fit TETRA"},
	} {
		opts := stated(c.option, "")
		opts.SDP = c.sdp
		if s := extract(t, opts, capture).streams[0]; s.Encoding+" "+string(s.CodecSource) != c.want || !strings.Contains(s.Notes[0], c.note) {
			t.Errorf("%+v, want %s", s, c.want)
		}
	}
}

func encrypt(t *testing.T, packets []kit.Packet, key []byte, profile srtp.ProtectionProfile, wraps uint32, options ...srtp.ContextOption) (flow []kit.Captured) {
	size, _ := profile.KeyLen()
	ctx, err := srtp.CreateContext(key[:size], key[size:], profile, options...)
	if err != nil {
		t.Fatal(err)
	}
	ctx.SetROC(packets[0].SSRC, wraps)
	for _, p := range packets {
		wire, err := ctx.EncryptRTP(nil, p.Wire(), nil)
		if err != nil {
			t.Fatal(err)
		}
		flow = append(flow, kit.Captured{At: p.At, IP: kit.UDP(kit.A, kit.B, wire)})
	}
	return flow
}

func TestSRTP(t *testing.T) {
	rng, text := kit.Rand(1), base64.StdEncoding.EncodeToString
	for suite, c := range map[string]struct {
		profile srtp.ProtectionProfile
		size    int
	}{
		"AES_CM_128_HMAC_SHA1_80": {srtp.ProtectionProfileAes128CmHmacSha1_80, 30}, "AES_CM_128_HMAC_SHA1_32": {srtp.ProtectionProfileAes128CmHmacSha1_32, 30},
		"AES_256_CM_HMAC_SHA1_80": {srtp.ProtectionProfileAes256CmHmacSha1_80, 46},
		"AEAD_AES_128_GCM":        {srtp.ProtectionProfileAeadAes128Gcm, 28}, "AEAD_AES_256_GCM": {srtp.ProtectionProfileAeadAes256Gcm, 44},
	} {
		t.Run(suite, func(t *testing.T) {
			key, wrong := kit.Bytes(rng, c.size), kit.Bytes(rng, c.size)
			call := kit.Sender{Codec: kit.MELPe, Seq: 65400}.Send(kit.Speech("melp2400")) // with a GCM tag, its sizes still fit
			flow := encrypt(t, call.Packets, key, c.profile, 37)
			flow[0].IP[45] ^= 1
			flow[70].IP[45] ^= 1
			flow[135], flow[137] = flow[137], flow[135] // across the wrap
			call.Lose(0, 70)
			description := func(at netip.AddrPort, key []byte) string {
				return kit.SDP(at, "97 MELP/8000", "a=crypto:1 "+suite+" inline:"+text(key)+"|2^31")
			}
			late := kit.Dialog(0, kit.B, kit.A, "1", description(kit.B, wrong), description(kit.A, key))
			if s := extract(t, pcap2store.Options{}, kit.Pcap(late[:1], flow[:200], late[1:], flow[200:])).holds(t, call).streams[0]; !s.SRTP || s.AuthFailures != 2 || s.Lost != 1 {
				t.Errorf("%+v", s)
			}
			extract(t, pcap2store.Options{SRTPKeys: []string{text(wrong), text(key)}}, kit.Pcap(flow)).holds(t, call)

			opts := stated("MELP", "")
			extract(t, opts, kit.Pcap(flow)).holds(t)
			opts.SRTPKeys = []string{text(wrong)}
			if s := extract(t, opts, kit.Pcap(flow)).holds(t).streams[0]; !errors.Is(s.Err, pcap2store.ErrSRTPKey) || !strings.Contains(s.Err.Error(), "wrong") {
				t.Errorf("with a wrong key: %v", s.Err)
			}
			keyless := []byte(strings.Replace(kit.SDP(kit.B, "97 MELP/8000"), "AVP", "SAVP", 1))
			if s := extract(t, pcap2store.Options{SDP: keyless}, kit.Pcap(flow)).holds(t).streams[0]; !errors.Is(s.Err, pcap2store.ErrSRTPKey) || !strings.Contains(s.Err.Error(), "missing") {
				t.Errorf("without a key: %v", s.Err)
			}
		})
	}
}

func TestSRTPWithANewKeyAndAPlainStreamBeside(t *testing.T) {
	const profile = srtp.ProtectionProfileAes128CmHmacSha1_80
	rng, call, plain := kit.Rand(1), smv(kit.Sender{}), evrc(kit.Sender{SSRC: 4})
	var flows [][]kit.Captured
	for i, packets := range slices.Collect(slices.Chunk(call.Packets, 300)) {
		key := kit.Bytes(rng, 30)
		offer := kit.SDP(kit.A, smv0, "a=crypto:1 AES_CM_128_HMAC_SHA1_80 inline:"+base64.StdEncoding.EncodeToString(key)+"|2^20|258:2")
		flows = append(flows, kit.Dialog(time.Duration(i)*6*time.Second, kit.A, kit.B, "1", offer, kit.SDP(kit.B, smv0)),
			encrypt(t, packets, key, profile, 0, srtp.MasterKeyIndicator([]byte{1, 2})))
	}
	opts := pcap2store.Options{SRTPKeys: []string{base64.StdEncoding.EncodeToString(make([]byte, 30))}}
	extract(t, opts, kit.Pcap(append(flows, plain.Over(kit.A6, kit.B6))...)).holds(t, call, plain)
}

func TestKeyDerivationRate(t *testing.T) {
	key := kit.Bytes(kit.Rand(1), 30)
	call := smv(kit.Sender{Seq: 1000})
	convert := func(rate int, packets ...[]kit.Captured) *result {
		line := fmt.Sprintf("a=crypto:1 AES_CM_128_HMAC_SHA1_80 inline:%s KDR=%d", base64.StdEncoding.EncodeToString(key), rate)
		return extract(t, pcap2store.Options{}, kit.Pcap(append([][]kit.Captured{described(0, "1", smv0, line)}, packets...)...))
	}
	under := func(key []byte, packets []kit.Packet) []kit.Captured {
		return encrypt(t, packets, key, srtp.ProtectionProfileAes128CmHmacSha1_80, 0)
	}
	convert(20, under(key, call.Packets)).holds(t, call)
	// From packet 1024 on, the index enters the salt (RFC 3711 section 4.3.1).
	derived := slices.Clone(key)
	derived[29] ^= 1
	for _, reached := range []int{0, 24} {
		s := convert(10, under(key, call.Packets[:reached+1])[:reached], under(derived, call.Packets[24:30])).streams[0]
		if !errors.Is(s.Err, errors.ErrUnsupported) || !strings.Contains(s.Err.Error(), "KDR") {
			t.Errorf("after %d packets: %v", reached, s.Err)
		}
	}
}

func TestAKeyThatWasDeclinedIsNotBlamed(t *testing.T) {
	offer := kit.SDP(kit.A, smv0, "a=crypto:1 AES_CM_128_HMAC_SHA1_80 inline:"+base64.StdEncoding.EncodeToString(make([]byte, 30)))
	misfit := smv(kit.Sender{}).Each(0, func(p *kit.Packet) { p.Payload = make([]byte, 33) })
	s := extract(t, pcap2store.Options{}, kit.Pcap(kit.Dialog(0, kit.A, kit.B, "1", offer, kit.SDP(kit.B, smv0)), misfit.Over(kit.A, kit.B))).streams[0]
	if !errors.Is(s.Err, pcap2store.ErrMisfit) {
		t.Error(s.Err)
	}
}
