// Package packet takes captured packets apart, through links, tunnels and
// fragments, down to their innermost UDP datagram or TCP segment.
//
// gopacket decodes the headers that it handles safely. The rest are read
// here: it lacks several, and panics on others when they are cut short. To add
// a wrapping, write its reader and give it a row in table or in overUDP.
package packet

import (
	"encoding/binary"
	"net/netip"
)

// Addr is an IP address, IPv4 in its mapped form. Unlike netip.Addr it holds
// no pointer, which matters in a key that every packet is looked up by.
type Addr [16]byte

// IP returns the address as netip has it.
func (a Addr) IP() netip.Addr { return netip.AddrFrom16(a).Unmap() }

func (a *Addr) set4(b []byte) {
	binary.LittleEndian.PutUint64(a[:], 0)
	binary.LittleEndian.PutUint64(a[8:], 0xffff0000|uint64(binary.LittleEndian.Uint32(b))<<32)
}

// Flow is one direction between two ports.
type Flow struct {
	SrcAddr, DstAddr Addr
	SrcPort, DstPort uint16
}

// NewFlow returns the flow from src to dst.
func NewFlow(src, dst netip.AddrPort) Flow {
	return Flow{src.Addr().As16(), dst.Addr().As16(), src.Port(), dst.Port()}
}

// Equal is == in loads as wide as the stores that have just filled a Flow,
// which is several times as fast.
func (f *Flow) Equal(g *Flow) bool {
	word := func(a, b *Addr, at int) uint64 {
		return binary.LittleEndian.Uint64(a[at:]) ^ binary.LittleEndian.Uint64(b[at:])
	}
	return f.SrcPort == g.SrcPort && f.DstPort == g.DstPort &&
		word(&f.SrcAddr, &g.SrcAddr, 0)|word(&f.SrcAddr, &g.SrcAddr, 8)|word(&f.DstAddr, &g.DstAddr, 0)|word(&f.DstAddr, &g.DstAddr, 8) == 0
}

// Src returns the sender.
func (f *Flow) Src() netip.AddrPort { return netip.AddrPortFrom(f.SrcAddr.IP(), f.SrcPort) }

// Dst returns the receiver.
func (f *Flow) Dst() netip.AddrPort { return netip.AddrPortFrom(f.DstAddr.IP(), f.DstPort) }

// Datagram is a UDP datagram or a TCP segment.
type Datagram struct {
	Flow
	Seq     uint32 // of a TCP segment
	Time    int64  // nanoseconds since 1970, or 0 if unknown
	Payload []byte
	TCP     bool
	Cut     bool // the capture holds only the start of Payload
}
