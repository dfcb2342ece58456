package convert

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/vocfile/vocfile/internal/fmtp"
)

// SDP returns the description that a receiver at an address needs.
func (m Media) SDP(receiver netip.AddrPort) string {
	return m.describe(unicast(receiver.Addr()), receiver, "recvonly")
}

// unicast returns an address itself, or for a group one that is set aside for documentation.
func unicast(a netip.Addr) netip.Addr {
	switch {
	case !a.IsMulticast():
		return a
	case a.Is4():
		return netip.MustParseAddr("192.0.2.2")
	}
	return netip.MustParseAddr("2001:db8::2")
}

func sdpAddress(a netip.Addr) string {
	if a.Is4() {
		return "IN IP4 " + a.String()
	}
	return "IN IP6 " + a.WithZone("").String()
}

// describe returns the description of a stream that a host gives for one of its ends.
func (m Media) describe(origin netip.Addr, at netip.AddrPort, direction string) string {
	scope := ""
	if at.Addr().Is4() && at.Addr().IsMulticast() {
		scope = "/1" // the TTL, which RFC 4566 section 5.7 requires
	}
	lines := []string{
		"v=0", "o=- 1 1 " + sdpAddress(origin), "s=vocfile", "c=" + sdpAddress(at.Addr()) + scope, "t=0 0",
		fmt.Sprintf("m=audio %d RTP/AVP %d", at.Port(), m.PayloadType),
		fmt.Sprintf("a=rtpmap:%d %s/%d", m.PayloadType, m.Format.Name(), m.Format.Codec().ClockRate),
	}
	params := m.Format.Params()
	if m.Interleave > 0 {
		params = fmtp.Merge(params, fmt.Sprint("maxinterleave=", m.Interleave))
	}
	// These two are attributes of their own.
	list := slices.DeleteFunc(fmtp.Split(params), func(p string) bool {
		return strings.HasPrefix(strings.TrimPrefix(strings.ToLower(p), "max"), "ptime=")
	})
	if len(list) > 0 {
		lines = append(lines, fmt.Sprintf("a=fmtp:%d %s", m.PayloadType, strings.Join(list, ";")))
	}
	if most, stated := fmtp.Get(params, "maxptime"); stated || m.Format.Encoding().MaxFrames != 1 && m.PacketTime > 0 {
		ms := fmt.Sprint(int64((m.PacketTime + time.Millisecond - 1) / time.Millisecond)) // rounded up, RFC 8130 section 4.1
		lines = append(lines, "a=ptime:"+ms, "a=maxptime:"+cmp.Or(most, ms))
	}
	return strings.Join(append(lines, "a="+direction, ""), "\r\n")
}
