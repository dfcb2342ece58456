package siprec

import (
	"encoding/base64"
	"strings"
	"testing"
	"unicode"

	"github.com/vocfile/vocfile/convert"
	"github.com/vocfile/vocfile/internal/sdp"
	kit "github.com/vocfile/vocfile/internal/testkit"
	"github.com/vocfile/vocfile/store"
)

const crypto = "a=crypto:1 AES_CM_128_HMAC_SHA1_80 inline:AAECAwQFBgcICQoLDA0ODxAREhMUFRYXGBkaGxwd"

// answerer answers the offers of one session, with no network.
type answerer struct {
	codecs      []*store.Codec
	streams     []*stream
	description description
}

func newAnswerer(codecs []*store.Codec) *answerer {
	return &answerer{codecs: codecs, description: description{host: kit.B.Addr()}}
}

func (a *answerer) answer(offer string) kit.Message {
	earlier := session{streams: a.streams}
	a.streams = nil
	for i, m := range sdp.Parse(offer) {
		s := accept(m, a.codecs, earlier.streamAt(i))
		s.port = &port{number: uint16(1000 + 2*i)}
		a.streams = append(a.streams, s)
	}
	a.description.update(a.streams)
	return kit.Message(a.description.text())
}

func TestOnlyTheCodecsThatAreStoredAreAccepted(t *testing.T) {
	for _, c := range []struct {
		name, media string
		codecs      []*store.Codec
		want        string
	}{
		{"all codecs", "RTP/AVP 0 18 97\r\na=rtpmap:97 EVRC0/8000", convert.Codecs(), "1000 RTP/AVP 0 18 97"},
		{"the default ones", "RTP/AVP 0 18 97\r\na=rtpmap:97 EVRC0/8000", convert.DefaultCodecs(), "1000 RTP/AVP 97"},
		{"comfort noise beside speech", "RTP/AVP 13 8 98\r\na=rtpmap:98 CN/16000", convert.Codecs(), "1000 RTP/AVP 13 8 98"},
		{"comfort noise alone", "RTP/AVP 13", convert.Codecs(), "0 RTP/AVP 13"},
		{"two channels", "RTP/AVP 96\r\na=rtpmap:96 AMR/8000/2", convert.Codecs(), "0 RTP/AVP 96"},
		{"a dynamic type without a map", "RTP/AVP 97", convert.Codecs(), "0 RTP/AVP 97"},
		{"keys by DTLS", "UDP/TLS/RTP/SAVP 0", convert.Codecs(), "0 UDP/TLS/RTP/SAVP 0"},
		{"SRTP without a key", "RTP/SAVP 0", convert.Codecs(), "0 RTP/SAVP 0"},
	} {
		t.Run(c.name, func(t *testing.T) {
			answer := newAnswerer(c.codecs).answer("v=0\r\nc=IN IP4 192.0.2.10\r\nm=audio 4000 " + c.media + "\r\n")
			has(t, answer, `^m=audio (.*)`, c.want)
		})
	}
}

// RFC 3264 section 6.1, for an answerer that never sends.
func TestTheDirectionOfAnAnswer(t *testing.T) {
	for offered, want := range map[string]string{
		"":           "recvonly",
		"a=sendrecv": "recvonly",
		"a=sendonly": "recvonly",
		"a=recvonly": "inactive",
		"a=inactive": "inactive",
	} {
		has(t, newAnswerer(convert.Codecs()).answer(offer("1", offered, evrc)), `^a=(\w+)$`, want)
	}
}

// RFC 3264 section 8.
func TestTheVersionGoesUpOnlyWhenTheAnswerChanges(t *testing.T) {
	a := newAnswerer(convert.Codecs())
	for _, step := range []struct{ offer, version string }{
		{offer("1", "", evrc, crypto), "1"},
		{offer("1", "", evrc, crypto), "1"},
		{offer("1", "", evrc, opus, strings.Replace(crypto, "AAEC", "BBEC", 1)), "1"},
		{offer("1", "a=inactive", evrc, crypto), "2"},
		{offer("1", "a=inactive", evrc, strings.Replace(crypto, "_80", "_32", 1)), "3"},
	} {
		has(t, a.answer(step.offer), `^o=\S+ \d+ (\d+)`, step.version)
	}
}

// The lengths of key and salt are those of RFC 4568 section 6.2, RFC 6188 and RFC 7714.
func TestOurKeyHasTheLengthOfItsSuite(t *testing.T) {
	for suite, size := range map[string]int{"AES_CM_128_HMAC_SHA1_80": 30, "AES_256_CM_HMAC_SHA1_80": 46, "AEAD_AES_128_GCM": 28} {
		theirs := base64.StdEncoding.EncodeToString(kit.Bytes(kit.Rand(1), size))
		words := strings.Fields(answerCrypto([]string{"7 " + suite + " inline:" + theirs + "|2^20"}, nil))
		if len(words) != 3 || words[0] != "7" || words[1] != suite {
			t.Fatalf("%s: %q", suite, words)
		}
		ours := strings.TrimPrefix(words[2], "inline:")
		if key, err := base64.StdEncoding.DecodeString(ours); err != nil || len(key) != size || ours == theirs {
			t.Errorf("%s: %q, %v", suite, ours, err)
		}
	}
}

func TestAnAddressOfIPv6IsSaidToBeOne(t *testing.T) {
	a := newAnswerer(convert.Codecs())
	a.description.host = kit.B6.Addr()
	has(t, a.answer(twoStreams), `(IN IP.*)`, "IN IP6 2001:db8::b", "IN IP6 2001:db8::b")
}

// RFC 3264 section 6: an answer has as many m= lines as its offer.
func FuzzAnAnswerMatchesItsOffer(f *testing.F) {
	f.Add(twoStreams)
	f.Add(offer("1", "m=video 4002 RTP/AVP 31", opus, evrc, crypto))
	f.Add(offer("\x00\x1b", "", "96 AMR/8000 octet-align=1;x=\x0b"))
	f.Add("m=audio 1 RTP/SAVP 0\na=crypto:1")
	f.Fuzz(func(t *testing.T, offer string) {
		answer := string(newAnswerer(convert.Codecs()).answer(offer))
		if got, want := strings.Count(answer, "\r\nm="), len(sdp.Parse(offer)); got != want {
			t.Errorf("%d media for %d in %q", got, want, answer)
		}
		if strings.ContainsFunc(strings.ReplaceAll(answer, "\r\n", ""), unicode.IsControl) {
			t.Errorf("a control character in %q", answer)
		}
	})
}
