package packet

import (
	"bytes"
	"net/netip"
	"testing"

	kit "github.com/vocfile/vocfile/internal/testkit"
)

// payloads decodes IP packets, and returns how many datagrams they give.
func payloads(d *Decoder, packets ...[]byte) (n int) {
	for _, p := range packets {
		if d.Decode(new(Datagram), linkEthernet, kit.Ethernet(p), 0) {
			n++
		}
	}
	d.Finish()
	return n
}

func TestPort4500(t *testing.T) {
	for name, c := range map[string]struct {
		payload   func(n int) []byte
		datagrams int
	}{
		"ESP":                     {func(n int) []byte { return kit.Hex("12345678 %08x 0102030405060708", n+1) }, 0},
		"ESP that looks like RTP": {func(n int) []byte { return kit.Hex("80610001 %08x 0102030405060708", n+1) }, 1},
		"RTP":                     {func(n int) []byte { return kit.Hex("8061%04x %08x 0102030405060708", n, 160*n) }, 10},
		"RTP whose number stays":  {func(n int) []byte { return kit.Hex("80610001 %08x 0102030405060708", 160*n) }, 10},
		"SIP":                     {func(int) []byte { return kit.SIP("INVITE", 0, "x", "") }, 10},
	} {
		var packets [][]byte
		for n := range 10 {
			packets = append(packets, kit.UDP(kit.A, kit.Port(kit.B, 4500), c.payload(n)))
		}
		var d Decoder
		if got := payloads(&d, packets...); got != c.datagrams || d.Unread[esp] != int64(10-got) {
			t.Errorf("%s: %d datagrams, %v", name, got, d.Unread)
		}
	}
}

func TestFragmentsThatAMirrorShowsTwice(t *testing.T) {
	f := kit.Fragments(kit.A, kit.B, bytes.Repeat([]byte("a"), 100), 64)
	other := kit.Fragments(kit.A, kit.B, bytes.Repeat([]byte("b"), 100), 64)
	for name, c := range map[string]struct {
		packets   [][]byte
		datagrams int
	}{
		"each in turn":                       {[][]byte{f[0], f[0], f[1], f[1]}, 1},
		"all of them again":                  {[][]byte{f[0], f[1], f[0], f[1]}, 2},
		"before another with its identifier": {[][]byte{f[0], f[0], f[1], f[1], other[0], other[0], other[1], other[1]}, 2},
	} {
		var d Decoder
		if got := payloads(&d, c.packets...); got != c.datagrams || len(d.Unread) > 0 {
			t.Errorf("%s: %d datagrams, %v", name, got, d.Unread)
		}
	}
}

// The peer is 198.51.100.20:50000, written by hand with the magic cookie of RFC 8489.
func TestThePeerBeyondATURNServer(t *testing.T) {
	const head, peer, data = "2112a442 000000000000000000000000", "0012 0008 0001 e242 e721c056", "0013 0004 80610001"
	server := netip.MustParseAddrPort("203.0.113.9:3478")
	toPeer := NewFlow(kit.Port(server, 0), kit.B)
	bind := kit.UDP(kit.A, server, kit.Hex("0009 0014 %s 000c 0004 4001 0000 %s", head, peer))
	for name, c := range map[string]struct {
		packets [][]byte
		flow    Flow
		want    Flow
	}{
		"sent":               {[][]byte{kit.UDP(kit.A, server, kit.Hex("0016 0014 %s %s %s", head, peer, data))}, NewFlow(kit.A, server), toPeer},
		"received":           {[][]byte{kit.UDP(server, kit.A, kit.Hex("0017 0014 %s %s %s", head, data, peer))}, NewFlow(server, kit.A), toPeer.reversed()},
		"in a channel":       {[][]byte{bind, kit.UDP(server, kit.A, kit.Hex("4001 0004 80610001"))}, NewFlow(server, kit.A), toPeer.reversed()},
		"in another channel": {[][]byte{bind, kit.UDP(server, kit.A, kit.Hex("4002 0004 80610001"))}, NewFlow(server, kit.A), Flow{}},
	} {
		var d Decoder
		payloads(&d, c.packets...)
		if got, _ := d.BeyondRelay(&c.flow); got != c.want {
			t.Errorf("%s: %v to %v", name, got.Src(), got.Dst())
		}
	}
}
