package packet

import (
	"bytes"
	"encoding/binary"

	"github.com/google/gopacket/layers"
)

// EtherTypes that gopacket has no name for.
const (
	typeOldQinQ layers.EthernetType = 0x9100
	typeERSPAN3 layers.EthernetType = 0x22eb
	typePPTP    layers.EthernetType = 0x880b
)

func etherType(b []byte) layers.EthernetType { return layers.EthernetType(binary.BigEndian.Uint16(b)) }

func (d *Decoder) readEthernet(data []byte) bool {
	return d.layer(&d.ethernet, data, 14) && d.readEtherType(d.ethernet.EthernetType, d.ethernet.Payload)
}

func (d *Decoder) readEtherType(t layers.EthernetType, data []byte) bool {
	for t == layers.EthernetTypeDot1Q || t == layers.EthernetTypeQinQ || t == typeOldQinQ {
		if !d.layer(&d.vlan, data, 4) {
			return false
		}
		t, data = d.vlan.Type, d.vlan.Payload
	}
	switch t {
	case layers.EthernetTypeIPv4, layers.EthernetTypeIPv6:
		return d.readIP(data)
	case layers.EthernetTypeMPLSUnicast, layers.EthernetTypeMPLSMulticast:
		return d.readMPLS(data)
	case layers.EthernetTypePPPoESession:
		return d.has(data, 6) && d.readPPP(data[6:])
	case layers.EthernetTypeTransparentEthernetBridging:
		return d.deeper() && d.readEthernet(data)
	case typePPTP:
		return d.readPPP(data)
	}
	return false
}

// readMPLS passes the label stack, which does not say what follows it. The
// first nibble does, by convention (RFC 4928).
func (d *Decoder) readMPLS(data []byte) bool {
	for bottom := false; !bottom; data = data[4:] {
		if !d.has(data, 5) {
			return false
		}
		bottom = data[2]&1 != 0
	}
	switch data[0] >> 4 {
	case 4, 6:
		return d.readIP(data)
	case 0: // the control word of an Ethernet pseudowire
		return d.has(data, 4) && d.deeper() && d.readEthernet(data[4:])
	}
	return false
}

func (d *Decoder) readPPP(data []byte) bool {
	data = bytes.TrimPrefix(data, []byte{0xff, 0x03})
	data = bytes.TrimPrefix(data, []byte{0}) // the protocol field may be compressed to one octet
	if !d.has(data, 1) {
		return false
	}
	t := layers.PPPType(data[0])
	return (t == layers.PPPTypeIPv4 || t == layers.PPPTypeIPv6) && d.readIP(data[1:])
}
