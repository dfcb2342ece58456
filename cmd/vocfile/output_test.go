package main

import (
	"context"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

// inNewDirectory returns the outputs of a command that works in an empty directory.
func inNewDirectory(t *testing.T, ctx context.Context, flags string, inputs ...string) outputs {
	t.Chdir(t.TempDir())
	s := &session{ctx: ctx, console: newConsole(io.Discard, io.Discard)}
	t.Cleanup(func() { s.temps.Remove() })
	for _, name := range []string{"in.pcap", "call.sdp", "keys", "kept/day/a.evc", "kept/day/a.wav", "kept2/a.evc"} {
		os.MkdirAll(filepath.Dir(name), 0o777)
		os.WriteFile(name, []byte("earlier"), 0o666)
	}
	return s.outputsFor(argumentsOf(t, convertCommand(), flags), inputs)
}

func TestForceReplacesNoInput(t *testing.T) {
	o := inNewDirectory(t, t.Context(), "--force --sdp call.sdp --srtp-key @keys", "in.pcap", "kept")
	refused := map[string]bool{
		"in.pcap":         true,
		"kept/../in.pcap": true,
		"call.sdp":        true,
		"keys":            true,
		"kept/day/a.evc":  true,
		"kept/day/a.wav":  false,
		"kept/day/b.evc":  false,
		"kept2/a.evc":     false,
	}
	if os.Link("in.pcap", "link.pcap") == nil {
		refused["link.pcap"] = true
	}
	for path, want := range refused {
		_, err := o.check(path)
		if (err != nil) != want || want && !strings.Contains(err.Error(), "also an input") {
			t.Errorf("%s: %v", path, err)
		}
	}
}

func TestAFileAppearsWholeOrNotAtAll(t *testing.T) {
	for _, c := range []struct {
		name      string
		failure   error
		interrupt bool
		want      string
	}{
		{"done", nil, false, "new"},
		{"failed", io.ErrUnexpectedEOF, false, "earlier"},
		{"interrupted", nil, true, "earlier"},
	} {
		t.Run(c.name, func(t *testing.T) {
			ctx, interrupt := context.WithCancel(t.Context())
			defer interrupt()
			o := inNewDirectory(t, ctx, "--force")
			err := o.write("kept2/a.evc", func(w io.Writer) error {
				io.WriteString(w, "new")
				if c.interrupt {
					interrupt()
				}
				return c.failure
			})
			got, _ := os.ReadFile("kept2/a.evc")
			entries, _ := os.ReadDir("kept2")
			if string(got) != c.want || len(entries) != 1 || (err == nil) != (c.want == "new") {
				t.Errorf("%q among %v; %v", got, entries, err)
			}
		})
	}
}

func TestAFileThatAppearsMeanwhileIsKept(t *testing.T) {
	o := inNewDirectory(t, t.Context(), "")
	err := o.write("out.evc", func(io.Writer) error { return os.WriteFile("out.evc", []byte("another's"), 0o666) })
	if got, _ := os.ReadFile("out.evc"); !errors.Is(err, fs.ErrExist) || string(got) != "another's" {
		t.Errorf("%q, %v", got, err)
	}
}

func TestOnlyAnExtensionNamesTheFormatOfAFile(t *testing.T) {
	for path, want := range map[string]string{
		"a.EVC":     "evc",
		"a.evc.wav": "wav",
		"a.pcap":    "pcap",
		"a.qcp":     "qcp",
		"a.storage": "",
		"a.etsi":    "",
		"wav":       "",
		"-":         "",
	} {
		if format, err := formatOfPath(path); format.name != want || isUsage(err) != (want == "") {
			t.Errorf("%s: %q, %v", path, format.name, err)
		}
	}
}

func TestAnExportHasNoSumsUnlessAllOfItIsThere(t *testing.T) {
	from, to := t.TempDir(), t.TempDir()
	for _, path := range []string{filepath.Join(from, "SHA256SUMS"), filepath.Join(from, "z.evc"), filepath.Join(to, "z.evc")} {
		os.WriteFile(path, nil, 0o666)
	}
	err := moveExport(from, to)
	if entries, _ := os.ReadDir(to); !errors.Is(err, fs.ErrExist) || len(entries) != 1 {
		t.Errorf("%v, %v", entries, err)
	}
}

func TestAMixEndsAtTheMomentOrWithTheDayThatIsNamed(t *testing.T) {
	for line, want := range map[string]string{
		"--since 2026-01-01T14:00 --until 2026-01-01T14:05": "2026-01-01 14:05:00",
		"--since 2026-01-01T14:05 --until 2026-01-01T14:05": "2026-01-01 14:06:00",
		"--until 2026-01-01": "2026-01-02 00:00:00",
		"--since 2026-01-01": "0001-01-01 00:00:00",
	} {
		c := &conversion{args: argumentsOf(t, playCommand(), "--tz UTC "+line)}
		query := c.args.query(c.extract)
		if got := c.mixEnd(&query).Format(time.DateTime); got != want {
			t.Errorf("%s: %s", line, got)
		}
	}
}
