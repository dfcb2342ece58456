package listen

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"strconv"
	"strings"
)

// Address is a range of ports on one address. An Addr that is not valid stands
// for every address, IPv4 and IPv6.
type Address struct {
	Addr        netip.Addr
	First, Last uint16
}

// ParseAddress reads "host:port" or "host:first-last". The host may be empty.
func ParseAddress(text string) (Address, error) {
	bad := fmt.Errorf("%q is not an address such as 192.0.2.1:5004, [2001:db8::1]:5004, :5004 or :10000-10999", text)
	host, ports, err := net.SplitHostPort(text)
	if err != nil {
		return Address{}, bad
	}
	first, last, ok := parsePorts(ports)
	if !ok {
		return Address{}, bad
	}
	a := Address{First: first, Last: last}
	if host == "" {
		return a, nil
	}
	addr, err := resolve(host)
	if err != nil {
		return Address{}, err
	}
	a.Addr = addr.Unmap()
	return a, nil
}

// parsePorts reads "port" or "first-last". Port 0, which lets the system choose, begins no range.
func parsePorts(text string) (first, last uint16, ok bool) {
	lowText, highText, isRange := strings.Cut(text, "-")
	low, err := strconv.ParseUint(lowText, 10, 16)
	if err != nil {
		return 0, 0, false
	}
	if !isRange {
		return uint16(low), uint16(low), true
	}
	high, err := strconv.ParseUint(highText, 10, 16)
	if err != nil || low == 0 || high < low {
		return 0, 0, false
	}
	return uint16(low), uint16(high), true
}

// resolve reads an address, or looks up a name. It prefers IPv4.
func resolve(host string) (netip.Addr, error) {
	if addr, err := netip.ParseAddr(host); err == nil {
		return addr, nil
	}
	found, err := net.DefaultResolver.LookupNetIP(context.Background(), "ip", host)
	if err != nil {
		return netip.Addr{}, err
	}
	for _, addr := range found {
		if addr.Unmap().Is4() {
			return addr, nil
		}
	}
	return found[0], nil
}

func (a Address) String() string {
	host := ""
	ports := strconv.Itoa(int(a.First))
	if a.Addr.IsValid() {
		host = a.Addr.String()
	}
	if a.Last != a.First {
		ports += "-" + strconv.Itoa(int(a.Last))
	}
	return net.JoinHostPort(host, ports)
}

func (a Address) network() string {
	switch {
	case a.Addr.Is4():
		return "udp4"
	case a.Addr.Is6():
		return "udp6"
	}
	return "udp"
}
