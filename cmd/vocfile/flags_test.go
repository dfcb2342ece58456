package main

import (
	"io"
	"os"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/urfave/cli/v2"
	kit "github.com/vocfile/vocfile/internal/testkit"
)

func TestLengthsOfTime(t *testing.T) {
	for text, want := range map[string]time.Duration{"90": 90e9, "1:30": 90e9, "1m30s": 90e9, "30d": 720 * time.Hour, "1d12h": 36 * time.Hour, "d": 0, "-1d": 0, "1d-1h": 0, "9999999d": 0} {
		if got, err := parseDuration(text); got != want || (err != nil) != (want == 0) {
			t.Errorf("%s: %v, %v", text, got, err)
		}
	}
}

func TestSizes(t *testing.T) {
	for text, want := range map[string]int64{"7": 7, "20kB": 20000, "1.5 GB": 1.5e9, "2GiB": 2 << 30, "3t": 3e12, "0": 0, "-1": 0, "5i": 0, "GB": 0, "99999999999TB": 0} {
		if got, err := parseSize(text); got != want || (err != nil) != (want == 0) {
			t.Errorf("%s: %v, %v", text, got, err)
		}
	}
}

func TestClockTimesAndFractions(t *testing.T) {
	for text, want := range map[string]time.Duration{
		"1:02:03.5":  time.Hour + 2*time.Minute + 3500*time.Millisecond,
		"0.02":       20 * time.Millisecond,
		"010":        10 * time.Second,
		"1.5d":       36 * time.Hour,
		"1:00:00:00": 0,
		"1:-5":       0,
		"1:":         0,
		"NaN":        0,
		"NaNd":       0,
		"1e10":       0,
	} {
		if got, err := parseDuration(text); got != want || (err != nil) != (want == 0) {
			t.Errorf("%s: %v, %v", text, got, err)
		}
	}
}

// A number that wrapped around would make prune delete what it was told to keep.
func FuzzNumbersNeverWrapAround(f *testing.F) {
	for _, seed := range []string{"99999d23h", "106752d", "596524:00:00", "9223372036854775807", "8388608TiB", "Inf", "2,5 %", "-5s"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if d, err := parseDuration(text); err == nil && d < 0 && text[0] != '-' {
			t.Errorf("%q is the time %v", text, d)
		}
		if size, err := parseSize(text); err == nil && size < 1 {
			t.Errorf("%q is the size %d", text, size)
		}
		if percent, err := parsePercent(text); err == nil && !(percent >= 0 && percent <= 100) {
			t.Errorf("%q is the percentage %v", text, percent)
		}
	})
}

func TestPercentages(t *testing.T) {
	const refused = -1
	for text, want := range map[string]float64{"0": 0, "2.5": 2.5, "2,5 %": 2.5, "100%": 100, "100.1": refused, "-1": refused, "NaN": refused, "%": refused} {
		got, err := parsePercent(text)
		if err != nil {
			got = refused
		}
		if got != want {
			t.Errorf("%s: %v, %v", text, got, err)
		}
	}
}

func TestListsOfCodecs(t *testing.T) {
	for list, want := range map[string]string{
		"evrc":           "EVRC",
		"g729, amr_wb":   "G.729 AMR-WB",
		"EVRCB0,MELP600": "EVRC-B MELPe",
		"default,pcma":   "EVRC SMV MELPe TSVCIS TETRA EVRC-B EVRC-WB EVRC-NW PCMA",
		"evrc,opus":      "",
		" , ":            "",
	} {
		codecs, err := parseCodecs(list)
		if got := strings.Join(codecNames(codecs), " "); got != want || (err != nil) != (want == "") {
			t.Errorf("%s: %q, %v", list, got, err)
		}
	}
}

func TestFlagsMoveBeforeTheOperands(t *testing.T) {
	for given, want := range map[string]string{
		"a b --force":             "--force -- a b",
		"a -o b c":                "-o b -- a c",
		"a --output=b - --json":   "--output=b --json -- a -",
		"--party --force a":       "--party --force -- a",
		"--json -- --force -o":    "--json -- --force -o",
		"a --force -h --nonsense": "--help",
		"a --nonsense":            "",
		"a --=b":                  "",
		"a -o":                    "",
	} {
		args, err := flagsFirst(convertCommand(), strings.Fields(given))
		if got := strings.Join(args, " "); got != want || isUsage(err) != (want == "") {
			t.Errorf("%s: %q, %v", given, got, err)
		}
	}
}

// argumentsOf parses the flags of a command, and does not run it.
func argumentsOf(t *testing.T, c command, line string) (parsed *arguments) {
	t.Helper()
	c.run = func(_ *session, a *arguments) error {
		parsed = a
		return nil
	}
	s := &session{console: newConsole(io.Discard, io.Discard)}
	app := cli.App{Commands: []*cli.Command{s.cliCommand(c)}, DisableSliceFlagSeparator: true}
	if err := app.Run(append([]string{"vocfile", c.name}, strings.Fields(line)...)); err != nil {
		t.Fatal(err)
	}
	return parsed
}

func TestWhichStreamsTheAddressFlagsSelect(t *testing.T) {
	for line, want := range map[string]bool{
		"--ssrc 0x10":                       true,
		"--ssrc 10":                         false,
		"--ssrc 0":                          false,
		"--src 192.0.2.10":                  true,
		"--src ::ffff:192.0.2.10":           true,
		"--src 192.0.2.10:40001":            false,
		"--src :50000":                      false,
		"--dst :50000":                      true,
		"--dst [2001:db8::b]":               true,
		"--dst [2001:db8::b%eth0]:50000":    true,
		"--ssrc 16 --src :40000 --dst :401": false,
	} {
		a := argumentsOf(t, streamsCommand(), line)
		if got := a.streamFilter()(kit.A, kit.B6, 16); got != want || a.err != nil {
			t.Errorf("%s: %v, %v", line, got, a.err)
		}
	}
}

func TestAQuotedWordIsItselfInAShell(t *testing.T) {
	kit.Need(t, "sh")
	words := []string{"", "plain-1@example.com", "a b", "it's", "$HOME", "*", "~", "a;b", `"\`, "[::1]:5004"}
	script := `printf '%s\n'`
	for _, word := range words {
		script += " " + quote(word)
	}
	out, err := exec.Command("sh", "-c", script).Output()
	if err != nil || string(out) != strings.Join(words, "\n")+"\n" {
		t.Errorf("%s gives %q, %v", script, out, err)
	}
}

func TestAFlagThatWouldDoNothingIsNamed(t *testing.T) {
	t.Chdir(t.TempDir())
	os.Mkdir("dir", 0o777)
	os.WriteFile("a.evc", kit.EVRC.File(kit.Speech("evc")[:5]), 0o666)
	os.WriteFile("a.pcap", kit.Pcap(), 0o666)
	for _, line := range []string{
		"calls dir --codec EVRC",
		"calls dir --max-gap 1",
		"calls dir --max-duration 1",
		"calls dir --codecs amr",
		"convert dir b.evc --codec EVRC",
		"convert dir b.evc --input-format etsi",
		"convert a.evc b.evc --pt 97",
		"convert a.evc b.evc --party ann",
		"convert a.pcap b.evc --dtmf",
		"convert a.pcap b.evc --fmtp bitrate=600",
		"convert a.pcap b.wav --left caller",
		"info a.evc --codec EVRC",
		"info a.evc --pt 97",
		"info a.evc --max-streams 9",
		"archive a.pcap -o out --decoder-files",
		"export dir out/ --ssrc 1",
		"export dir out/ --force",
		"export a.pcap b.pcap --no-wav",
		"hold dir --release --held --reason none",
		"record - -o b.evc --keep 1d",
		"record - -o b.evc --sip 127.0.0.1:0",
		"record - -o b.evc --sips 127.0.0.1:0",
		"record - -o out/ --exec-timeout 1",
		"record - -o out/ --listen 127.0.0.1:0",
		"record - -o - --exec true",
	} {
		last := strings.Fields(line[strings.LastIndex(line, "--"):])[0]
		if said, status := vocfile(strings.Fields(line)...); status != exitUsage || !strings.HasPrefix(said, "vocfile: "+last+": ") {
			t.Errorf("%s: status %d, %s", line, status, said)
		}
	}
}
