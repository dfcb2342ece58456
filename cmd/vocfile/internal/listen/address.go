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
	low, high, isRange := strings.Cut(ports, "-")
	if !isRange {
		high = low
	}
	first, err := strconv.ParseUint(low, 10, 16)
	last, lastErr := strconv.ParseUint(high, 10, 16)
	if err != nil || lastErr != nil || last < first || isRange && first == 0 {
		return Address{}, bad
	}
	a := Address{First: uint16(first), Last: uint16(last)}
	if host == "" {
		return a, nil
	}
	if a.Addr, err = netip.ParseAddr(host); err != nil {
		found, err := net.DefaultResolver.LookupNetIP(context.Background(), "ip", host)
		if err != nil {
			return Address{}, err
		}
		a.Addr = found[0]
		for _, addr := range found {
			if addr.Unmap().Is4() {
				a.Addr = addr
				break
			}
		}
	}
	a.Addr = a.Addr.Unmap()
	return a, nil
}

func (a Address) String() string {
	host, ports := "", strconv.Itoa(int(a.First))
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
