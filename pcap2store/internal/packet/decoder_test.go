package packet

import (
	"bytes"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	kit "github.com/vocfile/vocfile/internal/testkit"
)

// patched returns a copy with other octets at some offset.
func patched(data []byte, at int, hex string) []byte {
	data = slices.Clone(data)
	copy(data[at:], kit.Hex("%s", hex))
	return data
}

func TestWhyAPacketIsNotRead(t *testing.T) {
	overTCP := func(text string) []byte { return kit.Ethernet(kit.TCP(kit.A, kit.B, 1, []byte(text))) }
	for name, c := range map[string]struct {
		link int
		data []byte
		want Cause
	}{
		"IP version 5":             {101, patched(inner, 0, "55"), malformed},
		"UDP longer than IP":       {1, patched(innerFrame, 38, "0100"), malformed},
		"GRE with routing":         {1, overIP(47, before("4000 0800", inner)), malformed},
		"an empty GTP extension":   {1, onUDP(2152, before("34ff 003a 00000001 0000 00 85 00000000", inner)), malformed},
		"a short radiotap header":  {127, kit.Hex("0000 0400 00000000"), malformed},
		"a short NFLOG attribute":  {239, kit.Hex("02000064 0200 0100"), malformed},
		"a short chunk of HEP":     {1, onUDP(9060, kit.Hex("48455033 000c 0000 0001 0005")), malformed},
		"a long chunk of HEP":      {1, onUDP(9060, kit.Hex("48455033 000d 0000 000f 0010 80")), malformed},
		"compressed HEP":           {1, onUDP(9060, kit.Hex("48455033 000d 0000 0010 0007 78")), CompressedSIP},
		"an export without ends":   {252, before("000c 0004 64617461 0000 0000", media), otherPDU},
		"802.11 with more to come": {105, before("0805"+stations+snap, inner), fragmentedWLAN},
		"ERSPAN III of type 1":     {1, overIP(47, before("0000 22eb 200000010000000000000400", inner)), otherERSPAN},
		"TZSP of Token Ring":       {1, onUDP(37008, before("0100 0002 01", innerFrame)), otherTZSP},
		"L2TPv3 of zeros":          {1, overIP(115, before("00000001", make([]byte, 40))), otherL2TP},
		"SigComp":                  {1, onUDP(5060, before("f8", make([]byte, 20))), sigComp},
		"CAPWAP":                   {1, onUDP(5247, make([]byte, 20)), capwap},
		"WireGuard":                {1, onUDP(51820, before("04000000", make([]byte, 28))), wireGuard},
		"IPv6 in an unknown one":   {1, onUDP(4790, before("0c000002 00000100", inner6)), udpPort | 4790},
		"SIP over WebSocket":       {1, overTCP("\x81\x20SIP/2.0 200 OK\r\n"), sipOverWebSocket},
		"HEP over TCP":             {1, overTCP("HEP3\x00\x0d\x00\x00\x00\x01\x00\x07\x02"), hepOverTCP},
	} {
		var d Decoder
		if d.Decode(new(Datagram), c.link, c.data, 1) || !maps.Equal(d.Unread, Unread{c.want: 1}) {
			t.Errorf("%s: %v, want one %v", name, d.Unread, c.want)
		}
	}
}

func TestEveryCauseHasWordsAndAdvice(t *testing.T) {
	for c := CutHeaders; c <= wireGuard; c++ {
		if words := c.String(); words == "" || strings.Contains(words, "%!") || c.Advice() == "" {
			t.Errorf("cause %d: %q, %q", uint32(c), words, c.Advice())
		}
	}
}

func TestCountingNothingNamesNoCause(t *testing.T) {
	var u Unread
	u.Add(LongSIP, 0)
	u.Add(CutRTP, 2)
	u.Add(CutRTP, 3)
	if !maps.Equal(u, Unread{CutRTP: 5}) {
		t.Error(u)
	}
}

func TestTheDataOfASYNFollowsItsNumber(t *testing.T) {
	for flags, want := range map[string]uint32{"18": 1000, "02": 1001} {
		var out Datagram
		segment := patched(kit.TCP(kit.A, kit.B, 1000, []byte("INVITE sip:")), 33, flags)
		found := new(Decoder).Decode(&out, 101, segment, 7)
		if !found || !out.TCP || out.Seq != want {
			t.Errorf("flags %s: %+v", flags, out)
		}
	}
}

func TestNothingIsLeftOfTheDatagramBefore(t *testing.T) {
	for link, data := range map[int][]byte{1: innerFrame, 101: inner} {
		out := Datagram{Flow: NewFlow(kit.B6, kit.A6), Seq: 9, Time: 9, TCP: true, Cut: true}
		new(Decoder).Decode(&out, link, data, 7)
		isPlainUDP := !out.TCP && out.Seq == 0
		if !isMedia(&out) || !isPlainUDP || out.Time != 7 {
			t.Errorf("link %d: %+v", link, out)
		}
	}
}

func TestAnyOneBitLeavesTheShortCutEqualToTheGeneralWay(t *testing.T) {
	for bit := range 8 * len(innerFrame) {
		frame := slices.Clone(innerFrame)
		frame[bit/8] ^= 1 << (bit % 8)
		var quick, general Datagram
		if !decodeCommon(&quick, frame) {
			continue
		}
		found := new(Decoder).decodeAny(&general, linkEthernet, frame)
		isSame := quick.Flow == general.Flow && bytes.Equal(quick.Payload, general.Payload)
		if !found || !isSame || general.Cut {
			t.Errorf("bit %d: %+v, but in general %+v", bit, quick, general)
		}
	}
}

func TestHEPFromASocket(t *testing.T) {
	version1 := before("0110 0211 9c40 c350"+ends, media)
	for name, c := range map[string]struct {
		port      uint16
		payload   []byte
		unwrapped bool
	}{
		"version 3":                 {7, kit.HEP(kit.A, kit.B, 4, media), true},
		"version 1":                 {9060, version1, true},
		"version 1 on another port": {7, version1, false},
		"media":                     {9060, media, false},
		"an empty datagram":         {9060, nil, false},
	} {
		outer := NewFlow(near, kit.Port(far, c.port))
		out := Datagram{Flow: outer, Payload: c.payload}
		if !new(Decoder).Unwrap(&out) {
			t.Errorf("%s is dropped", name)
		}
		isAsItWas := out.Flow == outer && bytes.Equal(out.Payload, c.payload)
		if isMedia(&out) != c.unwrapped || isAsItWas == c.unwrapped {
			t.Errorf("%s: %+v", name, out)
		}
	}
	var d Decoder
	if d.Unwrap(&Datagram{Payload: kit.HEP(kit.A, kit.B, 5, media)}) || d.Unread != nil {
		t.Errorf("a report of RTCP is read, or counted: %v", d.Unread)
	}
}

func TestFlowsDifferInAnyOctet(t *testing.T) {
	flow := NewFlow(kit.A6, kit.B)
	if same := flow; !flow.Equal(&same) || flow.Src() != kit.A6 || flow.Dst() != kit.B {
		t.Fatalf("%v to %v", flow.Src(), flow.Dst())
	}
	others := []Flow{NewFlow(kit.Port(kit.A6, 1), kit.B), NewFlow(kit.A6, kit.Port(kit.B, 1))}
	for i := range len(Addr{}) {
		src := flow
		src.SrcAddr[i]++
		dst := flow
		dst.DstAddr[i]++
		others = append(others, src, dst)
	}
	for _, other := range others {
		if flow.Equal(&other) {
			t.Errorf("%v to %v is the same", other.Src(), other.Dst())
		}
	}
}

func TestRarerWrappings(t *testing.T) {
	addresses6 := fmt.Sprintf("%x %x", kit.A6.Addr().As16(), kit.B6.Addr().As16())
	hep := kit.HEP(kit.A, kit.B, 4, media)
	for name, c := range map[string]struct {
		link int
		data []byte
	}{
		"Ethernet in SLL":                  {113, before("0000 0001 0006 0200000000010000 0003", innerFrame)},
		"bridged as in RFC 2684":           {1, tlv(macs, 0, before("aaaa03 0080c2 0007 0000", innerFrame))},
		"IP in L2TPv3":                     {1, overIP(115, before("00000001", inner))},
		"PPP in L2TPv3":                    {1, overIP(115, before("00000001 0021", inner))},
		"a VLAN of IPv6 in L2TPv3":         {1, overIP(115, before("00000001"+macs+"8100 0001 86dd", inner6))},
		"PPTP":                             {1, overIP(47, before("3081 880b 002c 0001 00000001 00000001 0021", inner))},
		"PPP in TZSP":                      {1, onUDP(37008, before("0100 0004 01 0021", inner))},
		"IP in TZSP":                       {1, onUDP(37008, before("0100 0007 01", inner))},
		"HEP 1 of IPv6":                    {1, onUDP(9060, before("0128 0a11 9c40 c350"+addresses6, media))},
		"a vendor's chunk in HEP":          {1, onUDP(9060, append(hep, kit.Hex("0005 0007 0008 0001")...))},
		"an export that has only its ends": {252, before("0014 0004 c000020a 0015 0004 c6336414 0019 0004 00009c40 001a 0004 0000c350 0000 0000", media)},
	} {
		var d Decoder
		var out Datagram
		if !d.Decode(&out, c.link, c.data, 1) || !isMedia(&out) || d.Unread != nil {
			t.Errorf("%s: %+v, %v", name, out, d.Unread)
		}
	}
}

func TestWhatATunnelSaysOfItselfIsNotCounted(t *testing.T) {
	for name, frame := range map[string][]byte{
		"an echo of GTP":             onUDP(2152, kit.Hex("3201 0004 00000000 0001 0000")),
		"an acknowledgement of PPTP": overIP(47, kit.Hex("2081 880b 0000 0001 00000001")),
		"control of L2TPv3":          overIP(115, kit.Hex("00000000 c803 000c 00000001 0000 0000")),
		"a keepalive of TZSP":        onUDP(37008, kit.Hex("0104 0000 00000001")),
		"a pseudowire's channel":     before(macs+"8847 00020140 10000007", make([]byte, 40)),
		"an ICMP error in TURN":      onUDP(3478, kit.Hex("0017 0000 2112a442 0102030405060708090a0b0c")),
	} {
		var d Decoder
		if d.Decode(new(Datagram), 1, frame, 1) || d.Unread != nil {
			t.Errorf("%s is read, or counted: %v", name, d.Unread)
		}
	}
}
