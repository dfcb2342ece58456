// Package rtpout sends the packets of a Packetizer to a socket, in real time.
package rtpout

import (
	"context"
	"io"
	"net"
	"net/netip"
	"time"

	"github.com/vocfile/vocfile/convert"
)

// Send transmits the packets, speed times as fast as real time, and returns how
// many it sent. Each is due at a distance from the first on the monotonic
// clock, so that delays do not add up. src may be the zero value.
func Send(ctx context.Context, p *convert.Packetizer, src, dst netip.AddrPort, speed float64) (sent int64, err error) {
	network := "udp6"
	if dst.Addr().Is4() {
		network = "udp4"
	}
	// The socket is not connected, so a receiver that is not up yet is no error.
	conn, err := net.ListenUDP(network, net.UDPAddrFromAddrPort(src))
	if err != nil {
		return 0, err
	}
	defer conn.Close()
	for start := time.Now(); ; sent++ {
		packet, due, err := p.Next()
		if err == io.EOF {
			return sent, nil
		}
		if err != nil {
			return sent, err
		}
		wire, err := packet.Marshal()
		if err != nil {
			return sent, err
		}
		if err := sleepUntil(ctx, start.Add(time.Duration(float64(due)/speed))); err != nil {
			return sent, err
		}
		if _, err := conn.WriteToUDPAddrPort(wire, dst); err != nil {
			return sent, err
		}
	}
}

// sleepUntil fails if ctx has ended, even for a time that is past.
func sleepUntil(ctx context.Context, due time.Time) error {
	if wait := time.Until(due); wait > 0 {
		select {
		case <-time.After(wait):
		case <-ctx.Done():
		}
	}
	return ctx.Err()
}
