package text

import (
	"bytes"
	"encoding/json"
	"strings"
	"testing"
	"time"
	"unicode"
	"unicode/utf8"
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

func TestTheLastLinesOfAProgram(t *testing.T) {
	var output LastLines
	if got := output.String(); got != "" {
		t.Errorf("of nothing: %q", got)
	}
	for _, piece := range []string{strings.Repeat("banner\n", 1000), "1\r2\r\n\n  3 \nfo", "ur\n5"} {
		if n, err := output.Write([]byte(piece)); n != len(piece) || err != nil {
			t.Fatal(n, err)
		}
	}
	if got, want := output.String(), "; its last output: 1 | 2 | 3 | four | 5"; got != want {
		t.Errorf("%q, want %q", got, want)
	}
	for range 1000 {
		output.Write([]byte("no line end "))
	}
	if got := output.String(); len(got) > 1000 {
		t.Errorf("%d bytes are kept", len(got))
	}
}

func TestJSONLinesAreAddedAndJoined(t *testing.T) {
	type name struct{ Name string }
	type count struct{ Count int }
	lines := bytes.NewBufferString("\u202e stays\n")
	if err := AddJSONLine(lines, name{"é\u202e"}); err != nil || lines.String() != "\u202e stays\n"+`{"Name":"é\u202e"}`+"\n" {
		t.Errorf("%q, %v", lines, err)
	}
	joined, err := JoinObjects(name{"}"}, count{2})
	if err != nil || string(joined) != `{"Name":"}","Count":2}`+"\n" {
		t.Errorf("%s, %v", joined, err)
	}
}

func FuzzEscapes(f *testing.F) {
	f.Add("a\x1b]0;title\a\u2028\xff\U000e0001")
	f.Fuzz(func(t *testing.T, raw string) {
		line, err := JSONLine(raw)
		if err != nil {
			t.Fatal(err)
		}
		for _, shown := range []string{Clean(raw), strings.TrimSuffix(string(line), "\n")} {
			if !utf8.ValidString(shown) || strings.ContainsFunc(shown, func(r rune) bool { return !unicode.IsGraphic(r) }) {
				t.Errorf("%q is shown as %q", raw, shown)
			}
		}
	})
}
