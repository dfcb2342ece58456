//go:build unix

package listen

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"

	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"
	"golang.org/x/sys/unix"
)

// bindGroup binds a socket to the group's own address. Package net would bind
// it to every address, and so take in whatever else is sent to the port.
func bindGroup(_ string, group netip.AddrPort, on *net.Interface) (conn *net.UDPConn, err error) {
	defer func() {
		if err != nil {
			err = fmt.Errorf("joining %v: %w", group, err)
		}
	}()
	family, at := socketAddress(group, on)
	fd, err := unix.Socket(family, unix.SOCK_DGRAM, 0)
	if err != nil {
		return nil, err
	}
	file := os.NewFile(uintptr(fd), group.String())
	defer file.Close()
	// Other programs may listen to the group as well.
	if err := errors.Join(unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_REUSEADDR, 1), unix.Bind(fd, at)); err != nil {
		return nil, err
	}
	packets, err := net.FilePacketConn(file)
	if err != nil {
		return nil, err
	}
	member := net.UDPAddrFromAddrPort(group)
	if family == unix.AF_INET {
		err = ipv4.NewPacketConn(packets).JoinGroup(on, member)
	} else {
		err = ipv6.NewPacketConn(packets).JoinGroup(on, member)
	}
	if err != nil {
		packets.Close()
		return nil, err
	}
	return packets.(*net.UDPConn), nil
}

func socketAddress(group netip.AddrPort, on *net.Interface) (family int, _ unix.Sockaddr) {
	addr := group.Addr()
	if addr.Is4() {
		return unix.AF_INET, &unix.SockaddrInet4{Port: int(group.Port()), Addr: addr.As4()}
	}
	at := &unix.SockaddrInet6{Port: int(group.Port()), Addr: addr.As16()}
	if on != nil {
		at.ZoneId = uint32(on.Index)
	}
	return unix.AF_INET6, at
}
