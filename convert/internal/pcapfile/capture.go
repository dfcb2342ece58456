// Package pcapfile writes datagrams as a capture, with the SIP of a call around them.
package pcapfile

import (
	"bufio"
	"errors"
	"io"
	"net"
	"net/netip"
	"time"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"
	"github.com/google/gopacket/pcapgo"
)

// Capture writes UDP datagrams as a pcap of Ethernet frames with valid checksums.
type Capture struct {
	out  *bufio.Writer
	pcap *pcapgo.Writer
	buf  gopacket.SerializeBuffer
	id   uint16
	err  error
}

// NewCapture begins a capture. The caller must call Flush.
func NewCapture(dst io.Writer) *Capture {
	const snapLength = 262144
	c := &Capture{out: bufio.NewWriterSize(dst, 64<<10), buf: gopacket.NewSerializeBuffer()}
	c.pcap = pcapgo.NewWriter(c.out)
	c.err = c.pcap.WriteFileHeader(snapLength, layers.LinkTypeEthernet)
	return c
}

// Err returns the first error so far.
func (c *Capture) Err() error { return c.err }

// Write adds a datagram. Flush reports any error.
func (c *Capture) Write(at time.Time, src, dst netip.AddrPort, payload []byte) {
	if c.err != nil {
		return
	}
	if src.Addr().Is4() != dst.Addr().Is4() {
		c.err = errors.New("source and destination must both be IPv4 or both IPv6")
		return
	}
	c.id++
	ethernet := &layers.Ethernet{SrcMAC: macOf(src.Addr()), DstMAC: macOf(dst.Addr()), EthernetType: layers.EthernetTypeIPv4}
	var ip interface {
		gopacket.NetworkLayer
		gopacket.SerializableLayer
	} = &layers.IPv4{Version: 4, TTL: 64, Id: c.id, Protocol: layers.IPProtocolUDP, SrcIP: src.Addr().AsSlice(), DstIP: dst.Addr().AsSlice()}
	if src.Addr().Is6() {
		ethernet.EthernetType = layers.EthernetTypeIPv6
		ip = &layers.IPv6{Version: 6, HopLimit: 64, NextHeader: layers.IPProtocolUDP, SrcIP: src.Addr().AsSlice(), DstIP: dst.Addr().AsSlice()}
	}
	udp := &layers.UDP{SrcPort: layers.UDPPort(src.Port()), DstPort: layers.UDPPort(dst.Port())}
	options := gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true}
	c.err = udp.SetNetworkLayerForChecksum(ip)
	if c.err != nil {
		return
	}
	c.err = gopacket.SerializeLayers(c.buf, options, ethernet, ip, udp, gopacket.Payload(payload))
	if c.err == nil && udp.Checksum == 0 { // zero would mean none, RFC 768
		udp.Checksum = 0xffff
		options.ComputeChecksums = false
		c.err = gopacket.SerializeLayers(c.buf, options, ethernet, ip, udp, gopacket.Payload(payload))
	}
	if c.err != nil {
		return
	}
	frame := c.buf.Bytes()
	c.err = c.pcap.WritePacket(gopacket.CaptureInfo{Timestamp: at, CaptureLength: len(frame), Length: len(frame)}, frame)
}

// macOf returns the address of a group (RFC 1112, RFC 2464), or a locally administered one.
func macOf(a netip.Addr) net.HardwareAddr {
	ip := a.As16()
	switch {
	case a.IsMulticast() && a.Is4():
		return net.HardwareAddr{1, 0, 0x5e, ip[13] & 0x7f, ip[14], ip[15]}
	case a.IsMulticast():
		return append(net.HardwareAddr{0x33, 0x33}, ip[12:]...)
	}
	return append(net.HardwareAddr{2, 0}, ip[12:]...)
}

// Flush writes what is buffered, and returns the first error.
func (c *Capture) Flush() error {
	if c.err != nil {
		return c.err
	}
	return c.out.Flush()
}
