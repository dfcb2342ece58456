package sdp

import (
	"strings"
	"testing"
)

func TestSplitBody(t *testing.T) {
	const (
		offer    = "Content-Type: application/sdp\r\n\r\nv=0\r\nm=audio 4000 RTP/AVP 0\r\n"
		metadata = "content-type: Application/RS-Metadata\r\nContent-Disposition: recording-session\r\n\r\n<a>\r\nm=audio 6000 RTP/AVP 0\r\n</a>\r\n"
		isup     = "Content-Type: application/isup\r\n\r\n\x01\x00\r\n"
	)
	parts := func(all ...string) string { return "--x\r\n" + strings.Join(all, "--x\r\n") + "--x--\r\n" }
	for _, c := range []struct {
		name, contentType, body string
		streams                 int
		hasMetadata             bool
	}{
		{"SDP alone", "application/sdp", "m=audio 4000 RTP/AVP 0", 1, false},
		{"metadata alone", "application/rs-metadata+xml", "<a></a>", 0, true},
		{"both", "multipart/mixed;boundary=x", parts(offer, metadata), 1, true},
		{"metadata first, and a third part", `multipart/mixed; Boundary="x"`, parts(metadata, isup, offer), 1, true},
		{"line feeds alone", "multipart/mixed;boundary=x", strings.ReplaceAll(parts(offer, metadata), "\r", ""), 1, true},
		{"no last boundary", "multipart/mixed;boundary=x", strings.TrimSuffix(parts(offer, metadata), "--x--\r\n"), 1, true},
		{"the wrong boundary", "multipart/mixed;boundary=y", parts(offer, isup), 1, false},
	} {
		b := SplitBody(c.contentType, c.body)
		document := strings.TrimSpace(b.Metadata)
		isWhole := strings.HasPrefix(document, "<a>") && strings.HasSuffix(document, "</a>")
		if len(Parse(b.SDP)) != c.streams || isWhole != c.hasMetadata {
			t.Errorf("%s: %q", c.name, b)
		}
	}
}

func FuzzSplitBody(f *testing.F) {
	f.Add("multipart/mixed;boundary=x", "--x\nContent-Type: application/rs-metadata\n\n<a/>\n--x\n\nm=audio 4 RTP/AVP 0\n--x--")
	f.Fuzz(func(t *testing.T, contentType, body string) {
		if b := SplitBody(contentType, body); !strings.Contains(body, b.Metadata) {
			t.Errorf("%q is not of the body", b.Metadata)
		}
	})
}

func TestTheLineEndBeforeABoundaryIsNoPartOfTheMetadata(t *testing.T) {
	b := SplitBody("multipart/mixed;boundary=x", "--x\r\nContent-Type: application/rs-metadata\r\n\r\n<a/>\r\n--x--\r\n")
	if b.Metadata != "<a/>" {
		t.Errorf("%q", b.Metadata)
	}
}
