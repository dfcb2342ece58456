package convert

import (
	"errors"
	"fmt"
	"io"
	"net/netip"
	"time"

	"github.com/vocfile/vocfile/convert/internal/pcapfile"
)

// WritePcap writes the remaining packets of p as a capture of a call from src to
// dst that begins at start. It includes the SIP that lets any reader decode it
// without settings.
func WritePcap(w io.Writer, p *Packetizer, src, dst netip.AddrPort, start time.Time) error {
	hasSource := src.IsValid() && !src.Addr().IsMulticast()
	if !hasSource || !dst.IsValid() || start.Unix() < 1 {
		return errors.New("a pcap needs a unicast source, a destination, and a start after 1970 began")
	}
	c := pcapfile.NewCapture(w)
	m := p.Media()
	call := pcapfile.Call{Src: src, Dst: netip.AddrPortFrom(unicast(dst.Addr()), dst.Port()), ID: fmt.Sprintf("0x%08x-%d-%d@vocfile.invalid", p.opts.SSRC, src.Port(), dst.Port())}
	offer := m.describe(src.Addr(), src, "sendonly")
	answer := m.SDP(dst)
	if dst.Addr().IsMulticast() { // both name the group, RFC 3264 section 6.2
		offer = m.describe(src.Addr(), dst, "sendrecv")
		answer = m.describe(call.Dst.Addr(), dst, "sendrecv")
	}
	call.SetUp(c, offer, answer, start)
	end := start
	buf := make([]byte, 1500)
	for c.Err() == nil {
		packet, due, err := p.Next()
		if err == io.EOF {
			break
		} else if err != nil {
			return err
		}
		end = start.Add(due)
		if end.Unix() >= 1<<32 {
			return fmt.Errorf("a pcap cannot hold the time %v", end)
		}
		n, err := packet.MarshalTo(buf)
		if err != nil {
			return err
		}
		c.Write(end, src, dst, buf[:n])
	}
	call.HangUp(c, end.Add(m.PacketTime))
	return c.Flush()
}
