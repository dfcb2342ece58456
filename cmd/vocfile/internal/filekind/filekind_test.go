package filekind

import (
	"archive/tar"
	"archive/zip"
	"bytes"
	"path/filepath"
	"strings"
	"testing"

	kit "github.com/vocfile/vocfile/internal/testkit"
)

func zipOf(name string) []byte {
	var b bytes.Buffer
	w := zip.NewWriter(&b)
	w.Create(name)
	w.Close()
	return b.Bytes()
}

func tarOf(name string) []byte {
	var b bytes.Buffer
	w := tar.NewWriter(&b)
	w.WriteHeader(&tar.Header{Name: name})
	w.Close()
	return b.Bytes()
}

var files = []struct {
	name    string
	data    []byte
	what    string
	capture bool
}{
	{"a", zipOf("call.pcap"), "zip", true},
	{"report.docx", zipOf("[Content_Types].xml"), "office", false},
	{"a", tarOf("call.pcap"), "tar", true},
	{"a", kit.Gzip(tarOf("call.pcap")), "tar archive, compressed", true},
	{"a", kit.Gzip(kit.Gzip(kit.Pcap())), "twice", true},
	{"a", []byte("snoop\x00\x00\x00"), "snoop", true},
	{"trace.ETL", []byte("anything"), "event trace", true},
	{"ring.pcap07", make([]byte, 99), "named like", true},
	{"ring.pcap07", nil, "", false},
	{"ring.pcap.sha256", []byte("0123"), "", false},
	{"notes.txt.gz", kit.Gzip([]byte("notes")), "", false},
	{"a.wav", []byte("RIFF....WAVE"), "WAV", false},
	{"a", []byte("#!AMR_MC1.0\n"), "several channels", false},
	{"a", []byte("#!AMR-WB_MC1.0\n"), "several channels", false},
	{"a", []byte(kit.SDP(kit.A, "0 PCMU/8000")), "SDP", false},
	{"a", []byte("\x00\x00\x00\x14ftyp3g2a"), "3G2", false},
	{"a", []byte("\x1f\x8b\x08\x00cut"), "damaged", true},
	{"a.PCAPNG.gz", kit.Gzip([]byte("junk")), "named like", true},
	{"a.erf", make([]byte, 99), "ERF", true},
}

func TestKinds(t *testing.T) {
	for _, c := range files {
		k := Of(c.name, bytes.NewReader(c.data))
		if !strings.Contains(k.What, c.what) || (k.What == "") != (c.what == "") || k.MayHoldCapture != c.capture {
			t.Errorf("%s, which is %q: %+v", c.name, c.what, k)
		}
	}
}

func FuzzOf(f *testing.F) {
	for _, c := range files {
		f.Add(c.name, c.data)
	}
	f.Fuzz(func(t *testing.T, name string, data []byte) {
		if k := Of(name, bytes.NewReader(data)); (k.What == "") != (k.Advice == "") {
			t.Fatalf("%+v", k)
		}
	})
}

func TestIsCapture(t *testing.T) {
	for name, want := range map[string]bool{"call.pcap": true, "speech/speech.evc": false, "speech": false, "absent.pcap": false} {
		if IsCapture(filepath.Join(kit.Root, "testdata", name)) != want {
			t.Errorf("%s: want %v", name, want)
		}
	}
}
