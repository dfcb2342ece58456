package convert

import (
	"fmt"
	"net/netip"
	"strings"
	"time"
)

// SDP returns the description that a receiver at an address needs.
func (m Media) SDP(receiver netip.AddrPort) string { return m.describe(receiver, "recvonly") }

// describe returns the description of a stream for one of its ends.
func (m Media) describe(at netip.AddrPort, direction string) string {
	where := "IN IP6 " + at.Addr().WithZone("").String()
	if at.Addr().Is4() {
		where = "IN IP4 " + at.Addr().String()
	}
	scope := ""
	if at.Addr().Is4() && at.Addr().IsMulticast() {
		scope = "/1" // the TTL, which RFC 4566 section 5.7 requires
	}
	lines := []string{
		"v=0", "o=- 1 1 " + where, "s=vocfile", "c=" + where + scope, "t=0 0",
		fmt.Sprintf("m=audio %d RTP/AVP %d", at.Port(), m.PayloadType),
		fmt.Sprintf("a=rtpmap:%d %s/%d", m.PayloadType, m.Format.Name(), m.Format.Codec().ClockRate),
	}
	params := m.Format.Params()
	if m.Interleave > 0 {
		params = fmt.Sprintf("maxinterleave=%d", m.Interleave) // a format that interleaves has no other
	}
	if params != "" {
		lines = append(lines, fmt.Sprintf("a=fmtp:%d %s", m.PayloadType, params))
	}
	if m.Format.Encoding().MaxFrames != 1 && m.PacketTime > 0 {
		ms := int64((m.PacketTime + time.Millisecond - 1) / time.Millisecond) // rounded up, RFC 8130 section 4.1
		lines = append(lines, fmt.Sprintf("a=ptime:%d", ms), fmt.Sprintf("a=maxptime:%d", ms))
	}
	return strings.Join(append(lines, "a="+direction, ""), "\r\n")
}
