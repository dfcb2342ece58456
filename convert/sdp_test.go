package convert_test

import (
	"net/netip"
	"strings"
	"testing"

	"github.com/vocfile/vocfile/convert"
)

func TestSDP(t *testing.T) {
	melp, _ := convert.ParseFormat("MELP", "bitrate=1200")
	smv, _ := convert.ParseFormat("SMV", "")
	for want, m := range map[string]convert.Media{
		"a=rtpmap:97 MELP/8000\r\na=fmtp:97 bitrate=1200\r\na=ptime:68\r\na=maxptime:68\r\n":     {Format: melp, PayloadType: 97, PacketTime: 67.5e6},
		"a=rtpmap:96 SMV/8000\r\na=fmtp:96 maxinterleave=7\r\na=ptime:640\r\na=maxptime:640\r\n": {Format: smv, PayloadType: 96, PacketTime: 640e6, Interleave: 7},
	} {
		if got := m.SDP(netip.MustParseAddrPort("[::1]:5004")); !strings.Contains(got, want) || !strings.Contains(got, "c=IN IP6 ::1\r\nt=0 0\r\nm=audio 5004 ") {
			t.Errorf("%q lacks %q", got, want)
		}
	}
}
