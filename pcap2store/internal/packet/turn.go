package packet

import (
	"bytes"
	"crypto/subtle"
	"net/netip"

	"github.com/vocfile/vocfile/internal/recent"
)

// The flow of a datagram in TURN stays that to or from the server, as it must be for
// channel data, so that a stream stays one when its channel is bound. Signalling knows it
// by the peer beyond the server, which the Decoder therefore remembers.

// The messages and attributes of RFC 8656 sections 17 and 18.
const (
	channelBindRequest = 0x0009
	sendIndication     = 0x0016
	dataIndication     = 0x0017

	channelAttribute = 0x000c
	peerAttribute    = 0x0012
	dataAttribute    = 0x0013

	stunHeaderSize = 20
	maxRelayed     = 1 << 14 // flows, and channels
)

// channel is a channel number on the flow from a client to its server, or back.
type channel struct {
	Flow
	number uint16
}

// BeyondRelay returns the flow between a TURN server and the peer, for a flow between
// the client and the server. Its port at the server is not known, and is 0.
func (d *Decoder) BeyondRelay(f *Flow) (Flow, bool) {
	if d.relayed == nil {
		return Flow{}, false
	}
	return d.relayed.Get(*f)
}

func (d *Decoder) noteRelayed(beyond Flow) {
	if d.relayed == nil {
		d.relayed = recent.New[Flow, Flow](maxRelayed, 0, nil)
	}
	d.relayed.Put(d.out.Flow, beyond, 0)
}

func (f Flow) reversed() Flow { return Flow{f.DstAddr, f.SrcAddr, f.DstPort, f.SrcPort} }

// readChannelData reads RFC 8656 section 12.4. Nothing but its length
// tells it from other datagrams, so one that disagrees is left as it is.
func readChannelData(d *Decoder, data []byte) step {
	size := int(be.Uint16(data[2:]))
	if spare := len(data) - 4 - size; spare >= 4 || spare < 0 && !d.out.Cut {
		return step{next: datagram}
	}
	if d.channels != nil {
		if beyond, bound := d.channels.Get(channel{d.out.Flow, be.Uint16(data)}); bound {
			d.noteRelayed(beyond)
		}
	}
	return d.holds(data, 4, size)
}

func isSTUN(b []byte, kind uint16) bool {
	return be.Uint16(b) == kind && bytes.HasPrefix(b[4:], []byte("\x21\x12\xa4\x42"))
}

func isIndication(b []byte) bool  { return isSTUN(b, sendIndication) || isSTUN(b, dataIndication) }
func isChannelBind(b []byte) bool { return isSTUN(b, channelBindRequest) }

// attribute returns where the value of an attribute is, which may reach beyond a message that is cut.
func attribute(message []byte, kind uint16) (at, size int, found bool) {
	for at = stunHeaderSize; at+4 <= len(message); at += 4 + (size+3)&^3 {
		size = int(be.Uint16(message[at+2:]))
		if be.Uint16(message[at:]) == kind {
			return at + 4, size, true
		}
	}
	return 0, 0, false
}

// peerOf reads XOR-PEER-ADDRESS (RFC 8489 section 14.2).
func peerOf(message []byte) (peer netip.AddrPort, ok bool) {
	at, size, found := attribute(message, peerAttribute)
	isIPv4OrIPv6 := size == 4+4 || size == 4+16
	if !found || !isIPv4OrIPv6 || at+size > len(message) {
		return peer, false
	}
	address := make([]byte, size-4)
	subtle.XORBytes(address, message[at+4:at+size], message[4:stunHeaderSize])
	addr, ok := netip.AddrFromSlice(address)
	return netip.AddrPortFrom(addr, be.Uint16(message[at+2:])^be.Uint16(message[4:])), ok
}

func fromServer(server Addr, peer netip.AddrPort) Flow {
	return NewFlow(netip.AddrPortFrom(server.IP(), 0), peer)
}

// readIndication reads RFC 8656 section 11.
func readIndication(d *Decoder, data []byte) step {
	at, size, found := attribute(data, dataAttribute)
	switch {
	case !found && d.out.Cut:
		return step{next: CutHeaders}
	case !found:
		return step{next: harmless} // it reports an ICMP error
	}
	if peer, ok := peerOf(data); ok && be.Uint16(data) == sendIndication {
		d.noteRelayed(fromServer(d.out.DstAddr, peer))
	} else if ok {
		d.noteRelayed(fromServer(d.out.SrcAddr, peer).reversed())
	}
	return d.holds(data, at, size)
}

// readChannelBind reads RFC 8656 section 12.1.
func readChannelBind(d *Decoder, data []byte) step {
	peer, hasPeer := peerOf(data)
	at, _, hasNumber := attribute(data, channelAttribute)
	if !hasPeer || !hasNumber || at+2 > len(data) {
		return step{next: datagram}
	}
	if d.channels == nil {
		d.channels = recent.New[channel, Flow](maxRelayed, 0, nil)
	}
	number := be.Uint16(data[at:])
	beyond := fromServer(d.out.DstAddr, peer)
	d.channels.Put(channel{d.out.Flow, number}, beyond, 0)
	d.channels.Put(channel{d.out.Flow.reversed(), number}, beyond.reversed(), 0)
	return step{next: datagram}
}
