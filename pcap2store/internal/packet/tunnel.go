package packet

import (
	"encoding/binary"
	"math/bits"

	"github.com/google/gopacket/layers"
)

const (
	portGTPU       = 2152
	portESP        = 4500
	portVXLAN      = 4789
	portLinuxVXLAN = 8472
)

func (f *Flow) onPort(port uint16) bool { return f.SrcPort == port || f.DstPort == port }

// readUDPPayload enters a tunnel over UDP, if the datagram is one. No tunnel
// header begins as RTP does, so media on one of these ports is not lost.
func (d *Decoder) readUDPPayload() bool {
	out, data, be := d.out, d.out.Payload, binary.BigEndian
	switch {
	case len(data) < 8:
	case out.onPort(portGTPU) && data[0]>>4 == 3:
		return d.deeper() && d.readGTP(data)
	case (out.onPort(portVXLAN) || out.onPort(portLinuxVXLAN)) && data[0]&0xc8 == 0x08:
		return d.deeper() && d.readEthernet(data[8:])
	case data[0]>>6 == 1 && data[4]>>6 == 2: // RTP in TURN channel data, RFC 8656 section 12.4
		end := 4 + int(be.Uint16(data[2:]))
		if end <= len(data) && len(data)-end < 4 || end > len(data) && out.Cut {
			out.Payload = data[4:min(end, len(data))]
		}
	}
	if out.onPort(portESP) && isESP(out.Payload) {
		return d.skip(encrypted)
	}
	return true
}

// isESP reports whether a datagram on port 4500 is ESP (RFC 3948), and not key
// exchange, which begins with zeros, nor media, which may use any port. The
// header of one tunnel in four begins as RTP does; it forms no stream.
func isESP(data []byte) bool {
	return len(data) >= 8 && binary.BigEndian.Uint32(data) != 0 && data[0]>>6 != 2
}

// readGTP reads GTPv1-U, 3GPP TS 29.281 section 5.
func (d *Decoder) readGTP(data []byte) bool {
	const userData, hasOptions, hasExtension = 0xff, 0x07, 0x04
	if data[1] != userData {
		return false
	}
	at := 8
	if data[0]&hasOptions != 0 {
		at += 4
	}
	// Each extension begins with its length in words and ends with the type of the next.
	for d.has(data, at+1) {
		if data[0]&hasExtension == 0 || data[at-1] == 0 {
			return d.readIP(data[at:])
		}
		if data[at] == 0 {
			return d.skip(malformed)
		}
		at += 4 * int(data[at])
	}
	return false
}

// readGRE reads RFC 2784 with the options of RFC 2890, and the ERSPAN types over it.
func (d *Decoder) readGRE(data []byte) bool {
	const checksum, routing, key, sequence, ack = 0x80, 0x40, 0x20, 0x10, 0x80
	if !d.has(data, 4) {
		return false
	}
	if data[0]&routing != 0 {
		return d.skip(malformed)
	}
	at := 4 + 4*(bits.OnesCount8(data[0]&(checksum|key|sequence))+bits.OnesCount8(data[1]&ack))
	t := etherType(data[2:])
	switch {
	case t == layers.EthernetTypeERSPAN && data[0]&sequence != 0: // type II; type I has no header
		at += 8
	case t == typeERSPAN3:
		if at += 12; len(data) >= at && data[at-1]&1 != 0 {
			at += 8 // the platform's sub-header
		}
	}
	if !d.has(data, at) {
		return false
	}
	if t == layers.EthernetTypeERSPAN || t == typeERSPAN3 || t == layers.EthernetTypeTransparentEthernetBridging {
		return d.readEthernet(data[at:])
	}
	return d.readEtherType(t, data[at:])
}
