//go:build !unix

package listen

import (
	"net"
	"net/netip"
)

// bindGroup binds the port on every address, since Windows cannot bind a group's.
func bindGroup(network string, group netip.AddrPort, on *net.Interface) (*net.UDPConn, error) {
	return net.ListenMulticastUDP(network, on, net.UDPAddrFromAddrPort(group))
}
