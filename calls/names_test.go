package calls

import (
	"path/filepath"
	"strings"
	"testing"
	"time"

	kit "github.com/vocfile/vocfile/internal/testkit"
)

func TestTemplates(t *testing.T) {
	s := &Recording{Codec: "EVRC", Src: kit.A, Dst: kit.B6, SSRC: 10, Start: at(3661), From: "sip:+1555@example.com;user=phone", CallID: "../a b"}
	for text, want := range map[string]string{
		"{date}/{time}_{from}_{to}": "2026-01-01/010101_+1555_2001.db8_b",
		"{src} {ssrc} {codec}":      "192.0.2.10-40000 0x0000000a EVRC",
		"{call_id}/x":               "__a_b/x",
		"{nothing}":                 "",
		"{date":                     "",
		"../{date}":                 "",
		"/{date}":                   "",
		".vocfile/x":                "",
		"{date}/":                   "",
	} {
		template, err := ParseTemplate(text)
		if got := filepath.ToSlash(template.Name(s)); (err != nil) != (want == "") || err == nil && got != want {
			t.Errorf("%s: %s, %v", text, got, err)
		}
	}
}

func FuzzNames(f *testing.F) {
	f.Add("{from}/{call_id}", "../..", "2026-01-31 14:05")
	f.Add("{to}", "sip:-rf\x00@x", "20260101T000000.000Z_192.0.2.10-40000_198.51.100.20-50000_0x5eec0de1.evc")
	f.Fuzz(func(t *testing.T, text, value, other string) {
		ParseTime(other, time.Now().UTC())
		describeByName(other)
		template, err := ParseTemplate(text)
		if err != nil {
			return
		}
		name := template.Name(&Recording{From: value, To: value, CallID: value})
		if !filepath.IsLocal(name) || name[0] == '.' || strings.Contains(name, "/.") || strings.Count(name, "/") != strings.Count(text, "/") {
			t.Fatalf("%q", name)
		}
	})
}
