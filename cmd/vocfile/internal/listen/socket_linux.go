package listen

import (
	"bufio"
	"encoding/binary"
	"net"
	"os"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"
)

// kernelDrops reads the sockets' counts in /proc. A count that came with each
// datagram would miss the drops after the last.
func kernelDrops(conns []*net.UDPConn) map[*net.UDPConn]int64 {
	const inodeField, dropsField = 9, 12
	drops := map[*net.UDPConn]int64{}
	ours := map[string]*net.UDPConn{}
	for _, conn := range conns {
		withDescriptor(conn, func(fd int) {
			var stat unix.Stat_t
			if unix.Fstat(fd, &stat) == nil {
				ours[strconv.FormatUint(stat.Ino, 10)] = conn
			}
		})
	}
	for _, table := range []string{"/proc/self/net/udp", "/proc/self/net/udp6"} {
		f, err := os.Open(table)
		if err != nil {
			continue
		}
		for lines := bufio.NewScanner(f); lines.Scan(); {
			fields := strings.Fields(lines.Text())
			if len(fields) <= dropsField {
				continue
			}
			if conn := ours[fields[inodeField]]; conn != nil {
				drops[conn], _ = strconv.ParseInt(fields[dropsField], 10, 64)
			}
		}
		f.Close()
	}
	return drops
}

// enlarge asks for a receive buffer, beyond the system's limit if we have that right.
func enlarge(conn *net.UDPConn) {
	_ = conn.SetReadBuffer(socketBuffer)
	withDescriptor(conn, func(fd int) { _ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, socketBuffer) })
}

// acceptBursts lets the kernel pass on what receive offload has joined, which saves most of its work.
func acceptBursts(conn *net.UDPConn) {
	withDescriptor(conn, func(fd int) { _ = unix.SetsockoptInt(fd, unix.IPPROTO_UDP, unix.UDP_GRO, 1) })
}

// withDescriptor does nothing for a socket that is closed.
func withDescriptor(conn *net.UDPConn, do func(fd int)) {
	if raw, err := conn.SyscallConn(); err == nil {
		raw.Control(func(fd uintptr) { do(int(fd)) })
	}
}

// burstSize returns the size of the datagrams in a burst, or 0 for a single one.
func burstSize(control []byte) int {
	if len(control) < unix.CmsgLen(4) {
		return 0
	}
	header, data, _, err := unix.ParseOneSocketControlMessage(control)
	if err != nil || header.Level != unix.IPPROTO_UDP || header.Type != unix.UDP_GRO {
		return 0
	}
	return int(binary.NativeEndian.Uint32(data))
}
