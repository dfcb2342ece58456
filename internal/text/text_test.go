package text

import (
	"encoding/json"
	"testing"
	"time"
)

func TestControlCharactersAreEscaped(t *testing.T) {
	for raw, want := range map[string][2]string{
		"naïve <&>":        {"naïve <&>", `"naïve <&>"`},
		"\x1b[2J\r\n\a":    {`\x1b[2J\r\n\a`, `"\u001b[2J\r\n\u0007"`},
		"\u009b\u202e\x7f": {`\u009b\u202e\x7f`, `"\u009b\u202e\u007f"`},
		"\U000e0001":       {`\U000e0001`, `"\udb40\udc01"`},
	} {
		var back string
		line, _ := JSONLine(raw)
		json.Unmarshal(line, &back)
		if Clean(raw) != want[0] || string(line) != want[1]+"\n" || back != raw {
			t.Errorf("%q: %s and %s", raw, Clean(raw), line)
		}
	}
	if got := Clean("\x9b\xff"); got != `\x9b\xff` {
		t.Error(got)
	}
}

func TestDuration(t *testing.T) {
	for d, want := range map[time.Duration]string{0: "0 s", 22500e3: "0.0225 s", 60e9: "1:00", 69.5e9: "1:09.5", 36070e9: "10:01:10"} {
		if got := Duration(d); got != want {
			t.Errorf("%v: %s", d, got)
		}
	}
}
