package packet

import (
	"bytes"
	"fmt"
	"net/netip"
	"os/exec"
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
	near, far  = netip.MustParseAddrPort("203.0.113.1:61000"), netip.MustParseAddrPort("203.0.113.2:7")
	macs       = "020000000002 020000000001 "
	innerFrame = kit.Ethernet(inner)
)

func before(hex string, rest []byte) []byte { return append(kit.Hex("%s", hex), rest...) }
func overIP(proto byte, body []byte) []byte {
	return kit.Ethernet(kit.IP(near.Addr(), far.Addr(), proto, body))
}
func onUDP(port uint16, body []byte) []byte {
	return kit.Ethernet(kit.UDP(near, kit.Port(far, port), body))
}

func nested(depth int) []byte {
	packet := inner
	for range depth {
		packet = kit.IP(near.Addr(), far.Addr(), 4, packet)
	}
	return packet
}

// tlv returns an attribute whose header has already been written, but for its length.
func tlv(head string, overhead int, value []byte) []byte {
	return append(kit.Hex("%s %04x", head, overhead+len(value)), value...)
}

func indication(kind string) []byte {
	return kit.Ethernet(kit.UDP(kit.A, kit.B, slices.Concat(
		kit.Hex("%s 0020 2112a442 0102030405060708090a0b0c  0012 0008 0001ea32e112a65c", kind), tlv("0013", 0, media), []byte{0, 0})))
}

const (
	snap     = "aaaa03 000000 0800 "
	stations = "0000 020000000001 020000000002 020000000003 0000 " // what follows the frame control of 802.11
	ends     = "c000020a c6336414"
)

var subframe = tlv(macs, 0, before(snap, inner))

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
	{"VN-Tag", 1, before(macs+"8926 00010002 8100 0001 0800", inner), ""},
	{"SNAP", 1, subframe, ""},
	{"SNAP in a VLAN", 1, tlv(macs+"8100 0001", 0, before(snap, inner)), ""},
	{"SNAP in SLL", 113, before("0000 0001 0006 0200000000010000 0004"+snap, inner), ""},
	{"SLL", 113, before("0000 0001 0006 0200000000010000 0800", inner), ""},
	{"SLL2", 276, before("86dd 0000 00000002 0001 00 06 0200000000010000", inner6), ""},
	{"raw", 101, inner6, ""},
	{"IPv4", 228, inner, ""},
	{"IPv6", 229, inner6, ""},
	{"NULL", 0, before("1e000000", inner6), ""},
	{"LOOP", 108, before("00000002", inner), ""},
	{"NFLOG", 239, append(before("02000064 0800 0100 08000100 0500 0a00 00000000 2e00 0900", inner), 0, 0), ""},
	{"NFLOG from a big-endian machine", 239, before("0a000064 0008 0001 00000100 0042 0009", inner6), ""},
	{"802.11", 105, before("0801"+stations+snap, inner), ""},
	{"802.11 with four addresses, QoS and HT", 105, before("8883"+stations+"020000000004 0000 00000000"+snap, inner), ""},
	{"802.11 aggregate", 105, before("8801"+stations+"8000", subframe), ""},
	{"radiotap", 127, before("0000 0800 00000000 0802"+stations+snap, inner), ""},
	{"radiotap with padding", 127, before("0000 1900 03000080 00000000 00000000 0000000000000000 20 8801"+stations+"0000 0000"+snap, inner), ""},
	{"exported IP", 252, before("000c 0004 69700000 0000 0000", inner), ""},
	{"exported RTP", 252, before("000c 0004 72747000 0014 0004 c000020a 0015 0004 c6336414 0018 0004 00000003 0019 0004 00009c40 001a 0004 0000c350 0000 0000", media), ""},
	{"MPLS", 1, before(macs+"8847 00010040 00022140", inner), ""},
	{"pseudowire", 1, before(macs+"8847 00020140 00000000", innerFrame), ""},
	{"pseudowire without a control word", 1, before(macs+"8847 00021140 a0", innerFrame[1:]), ""},
	{"bare pseudowire to a MAC address like a control word", 1, before(macs+"8847 00021140 00", innerFrame[1:]), ""},
	{"bare pseudowire to a MAC address like IPv4", 1, before(macs+"8847 00021140 48", innerFrame[1:]), ""},
	{"PPPoE", 1, before(macs+"8864 1100 0001 002c 0021", inner), ""},
	{"IPv6 in IPv4", 1, overIP(41, inner6), ""},
	{"nested to the limit", 101, nested(8), ""},
	{"GRE with every option", 1, overIP(47, before("b000 0800 00000000 00000001 00000002", inner)), ""},
	{"Ethernet in GRE", 1, overIP(47, before("0000 6558", innerFrame)), ""},
	{"ERSPAN I", 1, overIP(47, before("0000 88be", innerFrame)), ""},
	{"ERSPAN II", 1, overIP(47, before("1000 88be 00000001 1000000100000000", innerFrame)), ""},
	{"ERSPAN III", 1, overIP(47, before("1000 22eb 00000001 200000010000000000000000", innerFrame)), ""},
	{"ERSPAN III with a sub-header", 1, overIP(47, before("0000 22eb 200000010000000000000001 0000000000000000", innerFrame)), ""},
	{"ERSPAN III with IP", 1, overIP(47, before("1000 22eb 00000001 200000010000000000000800", inner)), ""},
	{"VXLAN", 1, onUDP(4789, before("08000000 00000100", innerFrame)), ""},
	{"Geneve", 1, onUDP(6081, before("0200 6558 00000100 01080101 00000007", innerFrame)), ""},
	{"IPv6 in Geneve", 1, onUDP(6081, before("0000 86dd 00000100", inner6)), ""},
	{"TZSP", 1, onUDP(37008, before("0100 0001 0a01c4 00 01", innerFrame)), ""},
	{"802.11 in TZSP", 1, onUDP(37008, before("0100 0012 01 0801"+stations+snap, inner)), ""},
	{"L2TP", 1, onUDP(1701, before("0002 0001 0001 ff03 0021", inner)), ""},
	{"L2TP with every option", 1, onUDP(1701, before("4a02 003b 0001 0001 0000 0000 0002 0000 21", inner)), ""},
	{"L2TPv3", 1, onUDP(1701, before("0003 0000 00000001", innerFrame)), ""},
	{"L2TPv3 over IP", 1, overIP(115, before("00000001", innerFrame)), ""},
	{"L2TPv3 over IP with a cookie", 1, overIP(115, before("00000001 0102030405060708 00000000", innerFrame)), ""},
	{"GTP-U", 1, onUDP(2152, before("30ff 002a 00000001", inner)), ""},
	{"GTP-U with a number", 1, onUDP(2152, before("32ff 002e 00000001 0001 00 85", inner)), ""},
	{"GTP-U with extensions", 1, onUDP(2152, before("34ff 003a 00000001 0000 00 85 01000040 02000000000000 00", inner)), ""},
	{"TURN channel data", 1, kit.Ethernet(kit.UDP(kit.A, kit.B, append(before("4000 000e", media), 0, 0))), ""},
	{"TURN Send", 1, indication("0016"), ""},
	{"TURN Data", 1, indication("0017"), ""},
	{"HEP 3", 1, onUDP(9999, kit.HEP(kit.A, kit.B, 4, media)), ""},
	{"HEP 3 of IPv6", 1, onUDP(9060, kit.HEP(kit.A6, kit.B6, 4, media)), ""},
	{"HEP 2", 1, onUDP(9060, before("0210 0211 9c40 c350"+ends+"000000000000000000000000", media)), ""},
	{"IPv6 extension headers", 101, kit.IP(kit.A6.Addr(), kit.B6.Addr(), 0,
		before("2b00 000000000000  3c01 0000000000000000000000000000  3300 000000000000  1101 00000000000000000000", kit.UDPHeader(kit.A6, kit.B6, media))), ""},

	{"ICMP that quotes media", 1, overIP(1, before("0303 0000 00000000", inner)), "-"},
	{"ARP", 1, before(macs+"0806", make([]byte, 46)), "-"},
	{"LLDP", 1, before(macs+"88cc", make([]byte, 46)), "-"},
	{"spanning tree", 1, before(macs+"0026 424203", make([]byte, 43)), "-"},
	{"CDP", 1, before(macs+"0026 aaaa03 00000c 2000", make([]byte, 38)), "-"},
	{"beacon", 105, before("8000"+stations, make([]byte, 12)), "-"},
	{"L2TP control", 1, onUDP(1701, before("c802 000c 0001 0000 0000 0000", nil)), "-"},
	{"LCP", 1, before(macs+"8864 1100 0001 0006 c021 09010004", nil), "-"},
	{"a log in HEP", 1, onUDP(9060, kit.HEP(kit.A, kit.B, 100, []byte("m=audio"))), "-"},

	{"unknown link", 147, inner, "link type 147"},
	{"unknown EtherType", 1, before(macs+"88b5", inner), "EtherType 0x88b5"},
	{"unknown GRE type", 1, overIP(47, before("0000 88b6", inner)), "GRE type 0x88b6"},
	{"unknown IP protocol", 1, overIP(253, inner), "IP protocol 253"},
	{"unknown PPP protocol", 9, before("0063", inner), "PPP protocol 0x0063"},
	{"unknown tunnel", 1, onUDP(4790, before("0c000001 00000100", inner)), "UDP port 4790"},
	{"SCTP", 1, overIP(132, make([]byte, 40)), "SCTP"},
	{"A10", 1, overIP(47, before("2000 8881 00000001 7e", inner)), "A10"},
	{"ESP", 1, overIP(50, make([]byte, 40)), "ESP"},
	{"ESP in UDP", 1, onUDP(4500, before("c0000001", make([]byte, 40))), "ESP"},
	{"encrypted 802.11", 105, before("0841"+stations+snap, inner), "encrypted"},
	{"damaged 802.11", 127, before("0000 0900 02000000 40 0802"+stations+snap, inner), "checksum"},
	{"SIP over TLS", 101, kit.TCP(kit.A, kit.Port(kit.B, 5061), 1, before("170303 0028", make([]byte, 40))), "TLS"},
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
			d = Decoder{}
			found := d.Decode(&out, c.link, c.data[:size], 1)
			// An exported message does not state its length.
			if found && !out.Cut && !isMedia(&out) && c.link != 252 || !found && c.unread == "" && d.Unread == nil {
				t.Errorf("%s, cut to %d: %v, %+v", c.name, size, found, out)
			}
		}
	}
}

func TestMediaOnATunnelsPort(t *testing.T) {
	for _, w := range overUDP {
		port := w.port
		var out Datagram
		if !new(Decoder).Decode(&out, 101, kit.UDP(kit.A, kit.Port(kit.B, port), media), 1) || !bytes.Equal(out.Payload, media) {
			t.Errorf("port %d: %+v", port, out)
		}
	}
}

func TestEveryFrameOfAnAggregateIsRead(t *testing.T) {
	arp := tlv(macs, 0, before("aaaa03 000000 0806", make([]byte, 30)))
	var d Decoder
	var out Datagram
	found := 0
	for ok := d.Decode(&out, 105, slices.Concat(kit.Hex("8801"+stations+"8000"), arp, subframe, subframe, arp, subframe, make([]byte, 4)), 1); ok && isMedia(&out); ok = d.More(&out) {
		found++
	}
	if found != 3 || d.Unread != nil {
		t.Fatalf("%d of 3; unread %v", found, d.Unread)
	}
}

func TestRTPOverTCPIsCountedAndNoiseIsNot(t *testing.T) {
	for _, framing := range []string{"", "2400", "4001"} {
		var d Decoder
		for range 5 {
			d.Decode(new(Datagram), 101, kit.TCP(kit.A, kit.B, 1, tlv(framing, 0, media)), 1)
		}
		if d.Unread[rtpOverTCP] != 5 {
			t.Errorf("behind %q: %v", framing, d.Unread)
		}
	}
	var d Decoder
	for rng, n := kit.Rand(1), 0; n < 100000; n++ {
		d.Decode(new(Datagram), 101, kit.TCP(kit.A, kit.B, 1, kit.Bytes(rng, 40)), 1)
		d.Decode(new(Datagram), 101, kit.UDP(kit.A, kit.B, kit.Bytes(rng, 80)), 1)
	}
	if d.Unread != nil {
		t.Errorf("noise is taken for %s", causes(d.Unread))
	}
}

func TestUnknownNumbersAreBounded(t *testing.T) {
	var d Decoder
	for n := range 1000 {
		d.Decode(new(Datagram), 1, before(fmt.Sprintf("%s %04x", macs, 0xa000+n), inner), 1)
	}
	d.Decode(new(Datagram), 1, overIP(50, make([]byte, 40)), 1)
	if len(d.Unread) != maxCauses+2 || d.Unread[otherUnknown] != 1000-maxCauses || d.Unread[esp] != 1 {
		t.Fatal(d.Unread)
	}
}

// TestTsharkAgrees checks the table above, which was written from the same
// reading of the standards as the code.
func TestTsharkAgrees(t *testing.T) {
	kit.Need(t, "tshark")
	beyondTshark := map[string]string{
		"NFLOG from a big-endian machine": "the file is little-endian",
		"ERSPAN III with IP":              "version 4.0 reads only Ethernet there",
		"TURN channel data":               "it must see the channel bound",
		"L2TPv3 over IP with a cookie":    "it must see the session set up",
		"HEP 2":                           "it has no dissector", "HEP 3": "it has no dissector", "HEP 3 of IPv6": "it has no dissector",
	}
	ng := kit.Container{NG: true}
	file := ng.Section()
	var names []string
	for _, c := range packets {
		if c.unread == "" && beyondTshark[c.name] == "" {
			file = ng.Enhanced(append(file, ng.Interface(uint16(c.link), 6)...), uint32(len(names)), 1, c.data)
			names = append(names, c.name)
		}
	}
	tshark := exec.Command("tshark", "-r", "-", "--enable-heuristic", "rtp_udp", "--enable-heuristic", "rtp_stun",
		"-d", "mpls.label==32,pwethcw", "-d", "mpls.label==33,pwethnocw", "-o", "l2tp.cookie_size:Detect", "-d", "l2tp.pw_type==0,eth", "-T", "fields", "-e", "rtp.payload")
	tshark.Stdin = bytes.NewReader(file)
	out, err := tshark.Output()
	lines := strings.Split(string(out), "\n")
	if err != nil || len(lines) <= len(names) {
		t.Fatalf("%v: %s", err, out)
	}
	for i, name := range names {
		if lines[i] != "6869" {
			t.Errorf("%s: tshark finds the payload %q", name, lines[i])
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
		d.Decode(&out, 101, stale[2], 1)

		payload := append([]byte{0}, kit.Bytes(rng, 64+rng.IntN(900))...)
		pieces := kit.Fragments(src, dst, payload, 64)
		rng.Shuffle(len(pieces), func(i, j int) { pieces[i], pieces[j] = pieces[j], pieces[i] })
		for i, piece := range slices.Insert(pieces, 0, pieces[0]) {
			if whole := d.Decode(&out, 101, piece, 60e9); whole != (i == len(pieces)) {
				t.Fatalf("round %d: whole is %v at piece %d", round, whole, i)
			}
		}
		kit.Same(t, out.Payload, payload)
		if !strings.Contains(causes(d.Unread), "fragments missing") {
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
			d.Decode(new(Datagram), 101, last, 1)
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
		f.Add(101, pieces[1], pieces[0])
	}
	f.Add(101, kit.TCP(kit.A, kit.B, 1, media), inner)
	f.Fuzz(func(t *testing.T, link int, first, second []byte) {
		var quick, general Decoder
		for _, data := range [][]byte{first, second} {
			a, b := Datagram{}, Datagram{}
			if foundA, foundB := quick.Decode(&a, link, data, 0), general.decodeAny(&b, link, data); foundA != foundB || foundA && !reflect.DeepEqual(a, b) {
				t.Fatalf("%v %+v, but in general %v %+v", foundA, a, foundB, b)
			}
			for general.More(&b) {
			}
		}
	})
}
