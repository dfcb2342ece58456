package sip

import (
	"net/netip"
	"time"

	"github.com/vocfile/vocfile/internal/sdp"
	"github.com/vocfile/vocfile/pcap2store/internal/packet"
)

// afterBye is how long after a call's end a stream may begin and still be its.
const afterBye = int64(2 * time.Second)

// address is where an end is looked up. In a likely one, a zero addr or port matches any.
type address struct {
	addr packet.Addr
	port uint16
	kind addressKind
}

type addressKind uint16

const (
	exact addressKind = iota
	likely
)

// Binding is what the signalling says of one direction of media. Any of its
// pointers may be nil.
type Binding struct {
	Call             *Call
	Receiver, Sender *sdp.Media
	Answer           *sdp.Media // whichever of the two answered the other
	Exact            bool       // one of them states an address of the flow

	claimed *bool
}

// Claim reports true for the first stream that asks, of those that the same
// description announces exactly.
func (b *Binding) Claim() bool {
	if !b.Exact || *b.claimed {
		return false
	}
	*b.claimed = true
	return true
}

// Format returns what a payload type means. That is for the receiver to say
// (RFC 3264 section 5.1), but its parameters are those of the answer, which
// settles the bitrate (RFC 8130 section 4.4).
func (b *Binding) Format(pt uint8) (sdp.Format, bool) {
	found := b.Receiver.Format(pt)
	if found == nil {
		found = b.Sender.Format(pt)
	}
	if found == nil {
		return sdp.Format{}, false
	}
	f := *found
	if same := b.Answer.Format(pt); same != nil && same.Name == f.Name {
		f.Params = same.Params
	} else if b.Answer != nil {
		for _, other := range b.Answer.Formats {
			if other.Name == f.Name {
				f.Params = other.Params
				break
			}
		}
	}
	return f, true
}

// Lookup returns the binding of a stream that has this payload type at this time.
func (t *Table) Lookup(f *packet.Flow, pt uint8, now int64) Binding {
	if t.version == 0 {
		return Binding{}
	}
	to, from := t.bind(address{f.DstAddr, f.DstPort, exact}, now, false), t.bind(address{f.SrcAddr, f.SrcPort, exact}, now, true)
	// An earlier call may have used the receiver's port, and its end not be captured.
	if to.Call == nil || from.Call != nil && from.Call.Began > to.Call.Began && to.Sender != nil && !sends(to.Sender, f) {
		to = from
	}
	if to.Call != nil && to.Call.ID == "" && from.Call != nil {
		to.Call = from.Call // Megaco names no call, but SIP at the other end does
	}
	if to.Call != nil {
		to.Exact = true
		return to
	}
	return t.lookupBehindNAT(f, pt, now)
}

// lookupBehindNAT finds a description that lists the payload type, and agrees
// with the flow in two things although its address is wrong.
func (t *Table) lookupBehindNAT(f *packet.Flow, pt uint8, now int64) Binding {
	find := func(addr packet.Addr, port uint16, sender bool) Binding {
		b := t.bind(address{addr, port, likely}, now, sender)
		if _, listed := b.Format(pt); !listed {
			return Binding{}
		}
		return b
	}
	// The host that sent the description, and its port.
	if b := find(f.DstAddr, f.DstPort, false); b.Call != nil {
		return b
	}
	if b := find(f.SrcAddr, f.SrcPort, true); b.Call != nil {
		return b
	}
	// The ports of both parties. On a private network, they could be any other call's.
	if b := find(packet.Addr{}, f.DstPort, false); b.Sender != nil && b.Sender.Port == f.SrcPort && !isLocal(f.DstAddr.IP()) {
		return b
	}
	// The hosts of both parties, or an RTSP server, whose description has no port.
	if b := find(f.SrcAddr, 0, true); b.Call != nil && (b.Sender.Port == 0 || b.Call == find(f.DstAddr, 0, false).Call) {
		return b
	}
	return Binding{}
}

func sends(m *sdp.Media, f *packet.Flow) bool { return m.Addr == f.SrcAddr.IP() && m.Port == f.SrcPort }

// bind returns the binding in which the end at an address is the receiver, or the sender.
func (t *Table) bind(at address, now int64, sender bool) Binding {
	e, ok := t.ends.Get(at)
	if !ok || e.call.Ended != 0 && now-e.call.Ended > afterBye {
		return Binding{}
	}
	b := Binding{Call: e.call, Receiver: e.media, Sender: e.peer, Answer: e.peer, claimed: &e.receives}
	if e.answer {
		b.Answer = e.media
	}
	if sender {
		b.Receiver, b.Sender, b.claimed = b.Sender, b.Receiver, &e.sends
	}
	return b
}

var carrierNAT = netip.MustParsePrefix("100.64.0.0/10")

func isLocal(a netip.Addr) bool {
	return a.IsPrivate() || a.IsLoopback() || a.IsLinkLocalUnicast() || carrierNAT.Contains(a)
}

// Declared returns the binding that descriptions from a file give a stream.
// They need not match its addresses, but those that do come first.
func Declared(media []*sdp.Media, f *packet.Flow, pt uint8) (b Binding) {
	rank := func(m *sdp.Media) int {
		switch {
		case m.Port == f.DstPort && m.Addr == f.DstAddr.IP():
			return 3
		case m.Port == f.DstPort:
			return 2
		case m.Port != f.SrcPort:
			return 1
		}
		return 0
	}
	for _, m := range media {
		if m.Format(pt) != nil && (b.Receiver == nil || rank(m) > rank(b.Receiver)) {
			b.Receiver = m
		}
	}
	if len(media) == 2 && media[0].Addr != media[1].Addr { // an offer and its answer
		b.Answer = media[1]
	}
	return b
}
