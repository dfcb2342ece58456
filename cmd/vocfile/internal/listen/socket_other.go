//go:build !linux

package listen

import "net"

// kernelDrops knows of none: only Linux counts them for each socket. They
// still show as loss in the streams.
func kernelDrops([]*net.UDPConn) map[*net.UDPConn]int64 { return nil }

// enlarge asks for a receive buffer. Some systems refuse one that is too large, rather than cut it.
func enlarge(conn *net.UDPConn) {
	for size := socketBuffer; size > 64<<10 && conn.SetReadBuffer(size) != nil; {
		size /= 2
	}
}

func acceptBursts(*net.UDPConn) {}

func burstSize([]byte) int { return 0 }
