package sip

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/vocfile/vocfile/internal/sdp"
	kit "github.com/vocfile/vocfile/internal/testkit"
	"github.com/vocfile/vocfile/pcap2store/internal/packet"
)

func described(at netip.AddrPort, formats ...string) *sdp.Media {
	return sdp.Parse(kit.SDP(at, formats...))[0]
}

func TestWhatAPayloadTypeMeans(t *testing.T) {
	one := func(formats ...string) *sdp.Media { return described(kit.A, formats...) }
	offer := one("97 MELP/8000 bitrate=2400,1200")
	answer := one("98 MELP/8000 bitrate=1200")
	wideband := one("97 EVRCWB/16000 maxinterleave=1")
	for name, c := range map[string]struct {
		b    Binding
		want string
	}{
		"the receiver says":           {Binding{Receiver: one("97 SMV/8000"), Sender: one("97 EVRC/8000")}, "SMV"},
		"or else the sender":          {Binding{Receiver: one("98 SMV/8000"), Sender: one("97 EVRC/8000")}, "EVRC"},
		"or else a new offer":         {Binding{Receiver: answer, Answer: answer, Offered: offer}, "MELP bitrate=2400,1200"},
		"the answer has the bitrate":  {Binding{Receiver: offer, Sender: answer, Answer: answer}, "MELP bitrate=1200"},
		"the sender has the sendmode": {Binding{Receiver: wideband, Answer: wideband, Sender: one("97 EVRCWB/16000 sendmode=4")}, "EVRCWB sendmode=4;maxinterleave=1"},
		"nobody says":                 {Binding{Receiver: answer}, ""},
	} {
		f, listed := c.b.Format(97)
		if got := strings.TrimSpace(f.Name + " " + f.Params); got != c.want || listed != (c.want != "") {
			t.Errorf("%s: %q, want %q", name, got, c.want)
		}
	}
}

func TestAStreamsOwnCallIsTheSIPCallThatBeganFirst(t *testing.T) {
	calls := []*Call{
		{ID: "a", Began: 2, SIP: true},
		{ID: "b", Began: 2, SIP: true},
		{ID: "0", Began: 3, SIP: true},
		{ID: "gateway", Began: 1},
		{Began: 1},
		nil,
	}
	rng := kit.Rand(1)
	for range 50 {
		var b Binding
		for _, i := range slices.Concat(rng.Perm(len(calls)), rng.Perm(len(calls))) {
			b.AddLeg(calls[i])
		}
		if b.Call != calls[0] || len(b.Legs) != 3 {
			t.Fatalf("%+v with %d legs", b.Call, len(b.Legs))
		}
		if !b.In("0") || !b.In("gateway") || b.In("c") {
			t.Fatalf("it is in the wrong calls: %+v", b)
		}
	}
}

func TestLegsAndEncodingsAreBounded(t *testing.T) {
	b := Binding{Call: &Call{ID: "own", SIP: true}}
	for n := range 20 {
		b.AddLeg(&Call{ID: fmt.Sprint(n)})
		b.Call.NoteNotKept(fmt.Sprint(n / 2))
	}
	if !b.NameOthers() || len(b.Legs) != 8 || strings.Join(b.NotKept, "") != "01234567" {
		t.Errorf("%d legs, and %v", len(b.Legs), b.NotKept)
	}
}

func TestStatesSameAsGoesByBothHosts(t *testing.T) {
	b := Binding{Sender: described(kit.A), Receiver: described(kit.B)}
	for name, c := range map[string]struct {
		other Binding
		want  bool
	}{
		"other ports":    {Binding{Sender: described(kit.Port(kit.A, 2)), Receiver: described(kit.Port(kit.B, 2))}, true},
		"another sender": {Binding{Sender: described(kit.A6), Receiver: b.Receiver}, false},
		"no receiver":    {Binding{Sender: b.Sender}, false},
	} {
		if b.StatesSameAs(&c.other) != c.want {
			t.Errorf("%s: want %v", name, c.want)
		}
	}
}

func TestTheDeclaredDescriptionThatSuitsAFlowBest(t *testing.T) {
	fromBest := []netip.AddrPort{kit.B, kit.Port(kit.B6, kit.B.Port()), kit.Port(kit.B6, 2), kit.A}
	for i, want := range fromBest {
		all := []*sdp.Media{described(kit.B, "98 SMV/8000")}
		for _, at := range slices.Backward(fromBest[i:]) {
			all = append(all, described(at, "97 SMV/8000"))
		}
		if b := Declared(all, &media, 97); b.Receiver != all[len(all)-1] {
			t.Errorf("%+v, want that of %v", b.Receiver, want)
		}
	}
	if b := Declared(nil, &media, 97); b.Receiver != nil {
		t.Errorf("without any: %+v", b)
	}
}

func TestTwoDeclaredDescriptionsOfTwoHostsAreOfferAndAnswer(t *testing.T) {
	of := func(ends ...netip.AddrPort) (text string) {
		for _, at := range ends {
			text += kit.SDP(at, "97 SMV/8000")
		}
		return text
	}
	pair := sdp.Parse(of(kit.B, kit.A))
	if b := Declared(pair, &media, 97); b.Receiver != pair[0] || b.Sender != pair[1] || b.Answer != pair[1] {
		t.Errorf("%+v", b)
	}
	for name, text := range map[string]string{
		"one host":    of(kit.B, kit.Port(kit.B, 2)),
		"multicast":   of(netip.MustParseAddrPort("233.252.0.1:2"), kit.B),
		"three":       of(kit.B, kit.A, kit.A6),
		"four":        of(kit.B, kit.B6, kit.A, kit.A6),
		"two streams": kit.Labelled(kit.B, []string{"1", "2"}, "a=sendrecv", "97 SMV/8000"),
	} {
		if b := Declared(sdp.Parse(text), &media, 97); b.Receiver == nil || b.Answer != nil {
			t.Errorf("%s: %+v", name, b)
		}
	}
}

// The messages are always between A and B.
func TestStreamsBehindNAT(t *testing.T) {
	at := netip.MustParseAddrPort
	privateA := at("10.0.0.1:40000")
	privateB := at("100.64.0.2:50000")
	for name, c := range map[string]struct {
		offered, answered netip.AddrPort
		src, dst          netip.AddrPort
		pt                uint8
		found, exact      bool
		fit               Fit
	}{
		"no NAT":                      {kit.A, kit.B, kit.A, kit.B, 97, true, true, FitsPort},
		"another source port":         {kit.A, kit.B, kit.Port(kit.A, 2), kit.B, 97, true, true, FitsHost},
		"one that only sends":         {kit.Port(kit.A, 9), kit.B, kit.Port(kit.A, 2), kit.B, 97, true, true, FitsPort},
		"a stranger":                  {kit.A, kit.B, hosts["C"], kit.B, 97, true, true, FitsNot},
		"the caller is hidden":        {privateA, kit.B, kit.Port(kit.A, 2), kit.B, 97, true, true, FitsNAT},
		"both are, with their ports":  {privateA, privateB, kit.A, kit.B, 97, true, false, FitsNAT},
		"only their hosts agree":      {privateA, privateB, kit.Port(kit.A, 2), kit.Port(kit.B, 4), 97, true, false, FitsNAT},
		"only their ports agree":      {privateA, privateB, at("203.0.113.1:40000"), at("203.0.113.2:50000"), 97, true, false, FitsNot},
		"on a private network":        {privateA, privateB, at("10.0.0.8:40000"), at("10.0.0.9:50000"), 97, false, false, FitsNot},
		"only one port agrees":        {privateA, privateB, at("203.0.113.1:2"), at("203.0.113.2:50000"), 97, false, false, FitsNot},
		"only one host agrees":        {privateA, privateB, kit.Port(kit.A, 2), at("203.0.113.2:4"), 97, false, false, FitsNot},
		"a type that is not listed":   {privateA, privateB, kit.A, kit.B, 98, false, false, FitsNot},
		"other ports of public hosts": {kit.A, kit.B, kit.Port(kit.A, 2), kit.Port(kit.B, 4), 97, false, false, FitsNot},
	} {
		table := NewTable()
		table.Add(&packet.Datagram{Flow: *between("AB"), Payload: kit.SIP("INVITE", 0, "x", kit.SDP(c.offered, "97 SMV/8000"))})
		table.Add(&packet.Datagram{Flow: *between("BA"), Payload: kit.SIP("INVITE", 200, "x", kit.SDP(c.answered, "97 SMV/8000"))})
		b := table.Lookup(new(packet.NewFlow(c.src, c.dst)), c.pt, second)
		if b.In("x") != c.found || b.Exact != c.exact || b.Fit != c.fit {
			t.Errorf("%s: %+v", name, b)
		}
	}
}
