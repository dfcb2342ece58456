package sdp

import (
	"fmt"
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
