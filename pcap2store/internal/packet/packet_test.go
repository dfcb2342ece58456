package packet

import (
	"bytes"
	"net/netip"
	"reflect"
	"slices"
	"strings"
	"testing"

	kit "github.com/vocfile/vocfile/internal/testkit"
)

var (
	media      = kit.Packet{PT: 97, Payload: []byte("hi")}.Wire()
	inner      = kit.UDP(kit.A, kit.B, media)
	inner6     = kit.UDP(kit.A6, kit.B6, media)
	near, far  = netip.MustParseAddrPort("203.0.113.1:7"), netip.MustParseAddrPort("203.0.113.2:7")
	macs       = "020000000002 020000000001 "
	innerFrame = kit.Ethernet(inner)
)

func before(hex string, rest []byte) []byte { return append(kit.Hex("%s", hex), rest...) }
func overIP(proto byte, body []byte) []byte {
	return kit.Ethernet(kit.IP(near.Addr(), far.Addr(), proto, body))
}
func overUDP(port uint16, body []byte) []byte {
	return kit.Ethernet(kit.UDP(near, kit.Port(far, port), body))
}

func nested(depth int) []byte {
	packet := inner
	for range depth {
		packet = kit.IP(near.Addr(), far.Addr(), 4, packet)
	}
	return packet
}

var packets = []struct {
	name   string
	link   int
	data   []byte
	unread string // empty if the media is found, "-" if it is not and nothing is counted
}{
	{"Ethernet with padding", 1, innerFrame, ""},
	{"FCS", 1, append(slices.Clone(innerFrame), 1, 2, 3, 4), ""},
	{"VLAN", 1, before(macs+"8100 0001 0800", inner), ""},
	{"QinQ", 1, before(macs+"88a8 0001 9100 0002 8100 0003 86dd", inner6), ""},
	{"SLL", 113, before("0000 0001 0006 0200000000010000 0800", inner), ""},
	{"SLL2", 276, before("86dd 0000 00000002 0001 00 06 0200000000010000", inner6), ""},
	{"raw", 101, inner6, ""},
	{"IPv4", 228, inner, ""},
	{"IPv6", 229, inner6, ""},
	{"NULL", 0, before("1e000000", inner6), ""},
	{"LOOP", 108, before("00000002", inner), ""},
	{"MPLS", 1, before(macs+"8847 00010040 00020140", inner), ""},
	{"pseudowire", 1, before(macs+"8847 00020140 00000000", innerFrame), ""},
	{"PPPoE", 1, before(macs+"8864 1100 0001 002c 0021", inner), ""},
	{"IPv6 in IPv4", 1, overIP(41, inner6), ""},
	{"nested to the limit", 101, nested(8), ""},
	{"GRE with every option", 1, overIP(47, before("b000 0800 00000000 00000001 00000002", inner)), ""},
	{"Ethernet in GRE", 1, overIP(47, before("0000 6558", innerFrame)), ""},
	{"ERSPAN I", 1, overIP(47, before("0000 88be", innerFrame)), ""},
	{"ERSPAN II", 1, overIP(47, before("1000 88be 00000001 1000000100000000", innerFrame)), ""},
	{"ERSPAN III", 1, overIP(47, before("1000 22eb 00000001 200000010000000000000000", innerFrame)), ""},
	{"ERSPAN III with a sub-header", 1, overIP(47, before("0000 22eb 200000010000000000000001 0000000000000000", innerFrame)), ""},
	{"VXLAN", 1, overUDP(4789, before("08000000 00000100", innerFrame)), ""},
	{"GTP-U", 1, overUDP(2152, before("30ff 002a 00000001", inner)), ""},
	{"GTP-U with a number", 1, overUDP(2152, before("32ff 002e 00000001 0001 00 85", inner)), ""},
	{"GTP-U with extensions", 1, overUDP(2152, before("34ff 003a 00000001 0000 00 85 01000040 02000000000000 00", inner)), ""},
	{"TURN channel data", 1, kit.Ethernet(kit.UDP(kit.A, kit.B, append(before("4000 000e", media), 0, 0))), ""},
	{"IPv6 extension headers", 101, kit.IP(kit.A6.Addr(), kit.B6.Addr(), 0,
		before("2b00 000000000000  3c01 0000000000000000000000000000  3300 000000000000  1101 00000000000000000000", kit.UDPHeader(kit.A6, kit.B6, media))), ""},

	{"ICMP that quotes media", 1, overIP(1, before("0303 0000 00000000", inner)), "-"},
	{"ARP", 1, before(macs+"0806", make([]byte, 46)), "-"},
	{"unknown link", 147, inner, "link type 147"},
	{"ESP", 1, overIP(50, make([]byte, 40)), "ESP"},
	{"ESP in UDP", 1, overUDP(4500, before("c0000001", make([]byte, 40))), "ESP"},
	{"snap length", 1, innerFrame[:40], "snap length"},
	{"nested too deep", 101, nested(9), "nested"},
}

func causes(u Unread) (all string) {
	for c := range u {
		all += c.String()
	}
	return all
}

func isMedia(d *Datagram) bool {
	return bytes.Equal(d.Payload, media) && !d.Cut && (d.Flow == NewFlow(kit.A, kit.B) || d.Flow == NewFlow(kit.A6, kit.B6))
}

func TestLinksAndTunnels(t *testing.T) {
	for _, c := range packets {
		var d Decoder
		var out Datagram
		found := d.Decode(&out, c.link, c.data, 1)
		if got := causes(d.Unread); found != (c.unread == "") || found && !isMedia(&out) || !strings.Contains(got, strings.Trim(c.unread, "-")) || len(c.unread) < 2 && got != "" {
			t.Errorf("%s: %v, %+v, %q", c.name, found, out, got)
		}
		if n := testing.AllocsPerRun(5, func() { d.Decode(&out, c.link, c.data, 1) }); n > 0 {
			t.Errorf("%s: %v allocations", c.name, n)
		}
		for size := range c.data { // cut anywhere, it is whole, or known to be cut
			if d.Decode(&out, c.link, c.data[:size], 1) && !out.Cut && !isMedia(&out) {
				t.Errorf("%s, cut to %d: %+v", c.name, size, out)
			}
		}
	}
}

func TestMediaOnATunnelsPort(t *testing.T) {
	for _, port := range []uint16{portGTPU, portESP, portVXLAN} {
		var out Datagram
		if !new(Decoder).Decode(&out, linkRaw, kit.UDP(kit.A, kit.Port(kit.B, port), media), 1) || !bytes.Equal(out.Payload, media) {
			t.Errorf("port %d: %+v", port, out)
		}
	}
}

func TestFragmentsInAnyOrder(t *testing.T) {
	rng := kit.Rand(1)
	for round := range 200 {
		src, dst := kit.A, kit.B
		if round%2 == 1 {
			src, dst = kit.A6, kit.B6
		}
		var d Decoder
		var out Datagram
		stale := kit.Fragments(src, dst, kit.Bytes(rng, 500), 64) // under the same identifier, long before
		d.Decode(&out, linkRaw, stale[2], 1)

		payload := append([]byte{0}, kit.Bytes(rng, 64+rng.IntN(900))...)
		pieces := kit.Fragments(src, dst, payload, 64)
		rng.Shuffle(len(pieces), func(i, j int) { pieces[i], pieces[j] = pieces[j], pieces[i] })
		for i, piece := range slices.Insert(pieces, 0, pieces[0]) {
			if whole := d.Decode(&out, linkRaw, piece, 60e9); whole != (i == len(pieces)) {
				t.Fatalf("round %d: whole is %v at piece %d", round, whole, i)
			}
		}
		if kit.Same(t, out.Payload, payload); !strings.Contains(causes(d.Unread), "fragments missing") {
			t.Fatalf("round %d: unread %v", round, d.Unread)
		}
	}
}

func TestOpenFragmentsAreBounded(t *testing.T) {
	for _, size := range []int{16, 64000} {
		var d Decoder
		pieces := kit.Fragments(kit.A, kit.B, make([]byte, size), 8)
		last := pieces[len(pieces)-1]
		for id := range 2 * maxOpenDatagrams {
			last[4], last[5] = byte(id>>8), byte(id)
			d.Decode(new(Datagram), linkRaw, last, 1)
		}
		if r := &d.fragments; len(r.open) > maxOpenDatagrams || r.bytes > maxFragmentBytes || !strings.Contains(causes(d.Unread), "limit") {
			t.Errorf("%d open with %d bytes; %v", len(r.open), r.bytes, d.Unread)
		}
	}
}

// FuzzDecode also holds the short cut equal to the general path.
func FuzzDecode(f *testing.F) {
	for _, c := range packets {
		f.Add(c.link, c.data, c.data)
	}
	for _, ends := range [][2]netip.AddrPort{{kit.A, kit.B}, {kit.A6, kit.B6}} {
		pieces := kit.Fragments(ends[0], ends[1], media, 16)
		f.Add(linkRaw, pieces[1], pieces[0])
	}
	f.Add(linkRaw, kit.TCP(kit.A, kit.B, 1, media), inner)
	f.Fuzz(func(t *testing.T, link int, first, second []byte) {
		var quick, general Decoder
		for _, data := range [][]byte{first, second} {
			a, b := Datagram{}, Datagram{}
			if foundA, foundB := quick.Decode(&a, link, data, 0), general.decodeAny(&b, link, data); foundA != foundB || foundA && !reflect.DeepEqual(a, b) {
				t.Fatalf("%v %+v, but in general %v %+v", foundA, a, foundB, b)
			}
		}
	})
}
