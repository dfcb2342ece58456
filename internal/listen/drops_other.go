//go:build !linux

package listen

import "net"

// kernelDrops knows of none: only Linux counts them for each socket. They
// still show as loss in the streams.
func kernelDrops([]*net.UDPConn) int64 { return 0 }
