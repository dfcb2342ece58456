package sdp

import (
	"fmt"
	"net/netip"
	"reflect"
	"slices"
	"strings"
	"testing"
	"unicode/utf16"

	kit "github.com/vocfile/vocfile/internal/testkit"
)

func show(media []*Media) (s string) {
	for _, m := range media {
		s += fmt.Sprintf("%v:%d %v %v %v;", m.Addr, m.Port, m.Secure, m.Formats, m.Crypto)
	}
	return s
}

func wide(text string, big bool) string {
	return string(kit.Container{Big: big}.Halves(utf16.Encode([]rune(text))...))
}

var plain = kit.SDP(kit.B, "97 MELP/8000 bitrate=1200")

func TestFilesAsPeopleSaveThem(t *testing.T) {
	for name, text := range map[string]string{
		"as sent":          plain,
		"LF":               strings.ReplaceAll(plain, "\r", ""),
		"CR":               strings.ReplaceAll(plain, "\n", ""),
		"no last line end": strings.TrimSpace(plain),
		"indented":         strings.ReplaceAll(plain, "\n", "\n \t "),
		"quoted in mail":   strings.ReplaceAll(plain, "\n", "\n> "),
		"letter case":      strings.NewReplacer("a=rtpmap", "A=RTPMAP", "m=audio", "M=Audio", "MELP", "melp").Replace(plain),
		"byte-order mark":  "\ufeff" + plain[strings.Index(plain, "c="):],
		"UTF-16":           wide("\ufeff"+plain, false),
		"UTF-16BE":         wide("\ufeff"+plain, true),
		"UTF-16 unmarked":  wide(plain, false),
		"inside SIP":       string(kit.SIP("INVITE", 0, "x", plain)),
	} {
		if media, err := ParseFile([]byte(text)); err != nil || show(media) != "198.51.100.20:50000 false [{97 MELP 8000 0 bitrate=1200}] [];" {
			t.Errorf("%s: %s, %v", name, show(media), err)
		}
	}
	for _, text := range []string{"", "hello", "m=audio 1 RTP/AVP 97", plain + strings.Repeat(" ", MaxSize)} {
		if _, err := ParseFile([]byte(text)); err == nil {
			t.Errorf("%.20q is taken", text)
		}
	}
}

var texts = map[string]string{
	"a=fmtp:98 x\na=rtpmap:98 EVRC0/8000\na=fmtp:97":                                                                     "invalid IP:0 false [{98 EVRC0 8000 0 x} {97  0 0 }] [];",
	"c=IN IP4 239.1.1.1/16\nm=image 9 udptl t38\nm=audio 5004/2 RTP/SAVP 0\nc=IN IP6 2001:db8::1\na=crypto:1 X inline:k": "239.1.1.1:9 false [] [];2001:db8::1:5004 true [{0  0 0 }] [1 X inline:k];",
	"MF=a/1{M{L{v=0\nc=IN IP4 192.0.2.1\nm=audio 2 RTP/AVP 8},R{v=0\nc=IN IP4 $\nm=audio $ RTP/AVP 8\n}}}":               "192.0.2.1:2 false [{8  0 0 }] [];invalid IP:0 false [{8  0 0 }] [];",
}

func TestParse(t *testing.T) {
	for text, want := range texts {
		if got := show(Parse(text)); got != want {
			t.Errorf("%q: %s, want %s", text, got, want)
		}
	}
}

func FuzzParse(f *testing.F) {
	for text := range texts {
		f.Add([]byte(text))
	}
	f.Add([]byte(wide(plain, true)))
	f.Fuzz(func(t *testing.T, data []byte) {
		media := Parse(Text(data))
		for _, m := range media {
			if len(media) > maxMedia || len(m.Formats) > 128 || len(m.Crypto) > maxKeys {
				t.Fatal(show(media))
			}
		}
	})
}

// RFC 4566 section 5: what stands before the first m= line holds for all media that do not say otherwise.
func TestMediaTakeWhatTheirSessionSays(t *testing.T) {
	media := Parse("v=0\nc=IN IP4 192.0.2.1\na=sendonly\na=crypto:shared\n" +
		"m=audio 2 RTP/SAVPF 0\na=crypto:first\na=label:7\n" +
		"m=video 4 RTP/AVP 31\nc=IN IP4 192.0.2.2\na=inactive\na=acap:1 crypto:second\n" +
		"v=0\nm=audio 6 RTP/AVP 8\n")
	want := []*Media{
		{
			Description: 1, Addr: netip.MustParseAddr("192.0.2.1"), Port: 2, Audio: true, Secure: true,
			Kind: "audio", Profile: "RTP/SAVPF", Label: "7", Direction: "sendonly",
			Formats: []Format{{PayloadType: 0}}, Crypto: []string{"shared", "first"},
		},
		{
			Description: 1, Addr: netip.MustParseAddr("192.0.2.2"), Port: 4,
			Kind: "video", Profile: "RTP/AVP", Direction: "inactive",
			Formats: []Format{{PayloadType: 31}}, Crypto: []string{"shared", "second"},
		},
		{Description: 2, Port: 6, Audio: true, Kind: "audio", Profile: "RTP/AVP", Formats: []Format{{PayloadType: 8}}},
	}
	if !reflect.DeepEqual(media, want) {
		t.Errorf("%s\nwant %s", show(media), show(want))
	}
}

func TestAFormatGathersItsLines(t *testing.T) {
	m := Parse("m=audio 2 RTP/AVP 97 128\na=fmtp:97 a=1\na=rtpmap:97 amr-wb/16000/2\na=fmtp:97 b=2\na=rtpmap:353 EVRC/8000")[0]
	want := []Format{{PayloadType: 97, Name: "AMR-WB", Clock: 16000, Channels: 2, Params: "a=1;b=2"}}
	if !slices.Equal(m.Formats, want) {
		t.Errorf("%+v, want %+v", m.Formats, want)
	}
	if m.Format(96) != nil || (*Media)(nil).Format(97) != nil {
		t.Error("a payload type that is not listed has a format")
	}
}

func TestADescriptionHas32MediaWith32KeysEach(t *testing.T) {
	media := Parse(strings.Repeat("m=audio 2 RTP/SAVP 0\n"+strings.Repeat("a=crypto:1\n", 40), 40))
	if len(media) != 32 || len(media[31].Crypto) != 32 {
		t.Errorf("%d media, the first with %d keys", len(media), len(media[0].Crypto))
	}
}

// An answer may give an encoding another number (RFC 3264 section 6.1).
func TestTheCounterpartOfAFormat(t *testing.T) {
	const none = 0
	aligned, plain := "AMR/8000 octet-align=1", "AMR/8000"
	for _, c := range []struct {
		name          string
		offer, answer []string
		want          uint8 // for the offer's 96
	}{
		{"another number", []string{"96 " + aligned}, []string{"96 EVRC/8000", "98 " + plain}, 98},
		{"the same number first", []string{"96 " + plain}, []string{"98 " + plain, "96 " + aligned}, 96},
		{"of several, the same parameters", []string{"96 " + aligned, "97 " + plain}, []string{"96 " + plain, "97 " + aligned}, 97},
		{"of several, no guess", []string{"96 " + aligned, "97 " + plain}, []string{"98 " + plain}, none},
		{"not answered", []string{"96 " + plain}, []string{"96 EVRC/8000"}, none},
	} {
		offer := Parse(kit.SDP(kit.A, c.offer...))[0]
		answer := Parse(kit.SDP(kit.B, c.answer...))[0]
		var got uint8
		if f := answer.Counterpart(offer, offer.Format(96)); f != nil {
			got = f.PayloadType
		}
		if got != c.want {
			t.Errorf("%s: %d, want %d", c.name, got, c.want)
		}
	}
}
