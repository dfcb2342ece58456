package packet

import (
	"bytes"

	"github.com/vocfile/vocfile/internal/recent"
)

// maxFramedFlows is how many TCP flows are watched for RTP at once.
const maxFramedFlows = 1 << 14

// framedFlow is a TCP flow in which a segment has begun like framed RTP.
type framedFlow struct {
	ssrc      uint32
	confirmed bool
}

func readTCP(d *Decoder, data []byte) step {
	if len(data) < 20 {
		return step{next: CutHeaders}
	}
	if cause := decode(&d.tcp, data, 4*int(data[12]>>4)); cause != 0 {
		return step{next: cause}
	}
	out := d.out
	data = d.tcp.Payload
	out.SrcPort = uint16(d.tcp.SrcPort)
	out.DstPort = uint16(d.tcp.DstPort)
	out.Payload = data
	out.TCP = true
	out.Seq = d.tcp.Seq
	if d.tcp.SYN {
		out.Seq++
	}
	const applicationData, textFrame = "\x17\x03", 0x81
	switch {
	case len(data) == 0:
		return step{next: harmless}
	case len(data) < 8:
	case out.onPort(5061) && bytes.HasPrefix(data, []byte(applicationData)):
		return step{next: sipOverTLS}
	case data[0] == textFrame && bytes.Contains(data[:min(len(data), 256)], []byte("SIP/2.0")):
		return step{next: sipOverWebSocket}
	case isHEP3(data):
		return step{next: hepOverTCP}
	case d.isFramedRTP(data):
		return step{next: rtpOverTCP}
	}
	return step{next: datagram}
}

// isFramedRTP reports whether a segment begins with RTP behind a length, as in
// RFC 4571, or behind a channel and a length, as in RTSP and TURN. Since other
// data may begin so, it takes two such segments in a row with one SSRC.
func (d *Decoder) isFramedRTP(data []byte) bool {
	const header, longest = 12, 1500
	at := 2
	if data[0] == '$' || data[0]>>4 == 4 {
		at = 4
	}
	size := be.Uint16(data[at-2:])
	hasPlausibleSize := size >= header && size <= longest
	if !hasPlausibleSize || len(data) < at+header || data[at]>>6 != 2 {
		return false
	}
	if d.framed == nil {
		d.framed = recent.New[Flow, framedFlow](maxFramedFlows, 0, nil)
	}
	ssrc := be.Uint32(data[at+8:])
	f, seen := d.framed.Get(d.out.Flow)
	if seen && !f.confirmed && f.ssrc == ssrc {
		f.confirmed = true
		d.Unread.add(rtpOverTCP) // the first of the two
	}
	d.framed.Put(d.out.Flow, framedFlow{ssrc, f.confirmed}, 0)
	return f.confirmed
}
