package sip

import (
	"hash/maphash"
	"net/netip"
	"slices"
	"strings"

	"github.com/vocfile/vocfile/internal/recent"
	"github.com/vocfile/vocfile/internal/sdp"
	"github.com/vocfile/vocfile/pcap2store/internal/packet"
)

// The limits on what is remembered. A stream keeps what it has been told, so
// these bound the calls being set up at once, not the calls in progress.
const (
	maxCalls     = 8192
	maxEndpoints = 32768
	maxBytes     = 32 << 20 // of SDP, for each of the two
	maxOffers    = 4        // of a call, one for each hop on which it is seen
)

// Call is a dialog.
type Call struct {
	ID, From, To string
	Began        int64 // when its first message was seen
	Ended        int64 // when it was hung up, or 0

	offers []*description
	bytes  int
}

// description is one SDP body.
type description struct {
	src, dst  packet.Addr // of the message
	sum       uint64
	inRequest bool
	ends      []*end
}

// end is one m= section, where one party receives.
type end struct {
	call   *Call
	media  *sdp.Media
	peer   *sdp.Media // the other party's, once offer and answer are both known
	answer bool

	receives, sends bool // a stream has claimed that direction
}

// Table holds what the signalling has said so far.
type Table struct {
	calls *recent.Map[string, *Call]
	ends  *recent.Map[address, *end]
	tcp   tcpReader
	seed  maphash.Seed

	version  uint32
	portSeen []uint32 // the version at which each port was last described
}

// NewTable returns an empty Table.
func NewTable() *Table {
	return &Table{
		calls: recent.New[string, *Call](maxCalls, maxBytes, nil),
		ends:  recent.New[address, *end](maxEndpoints, maxBytes, nil),
		tcp:   newTCPReader(), seed: maphash.MakeSeed(),
	}
}

// Add looks for signalling in a datagram or segment.
func (t *Table) Add(d *packet.Datagram) {
	if d.TCP {
		t.tcp.add(d, func(m message) { t.take(d, m) })
	} else if m, ok := parseDatagram(d.Payload); ok {
		if d.Cut { // half a line could name another encoding, such as EVRC for EVRC0
			m.body = m.body[:strings.LastIndexByte(m.body, '\n')+1]
		}
		t.take(d, m)
	}
}

// TooLong returns the number of messages passed over for their size.
func (t *Table) TooLong() int64 { return t.tcp.tooLong }

// Version changes whenever a description is seen.
func (t *Table) Version() uint32 { return t.version }

// Changed reports whether a port of the flow has been described since a version.
func (t *Table) Changed(f *packet.Flow, since uint32) bool {
	return t.portSeen != nil && (int32(t.portSeen[f.SrcPort]-since) > 0 || int32(t.portSeen[f.DstPort]-since) > 0)
}

func (t *Table) take(d *packet.Datagram, m message) {
	call, known := t.calls.Get(m.callID)
	if m.sip && m.method == "BYE" && known && call.Ended == 0 {
		call.Ended, call.offers = max(d.Time, 1), nil
	}
	if m.sip && (m.status >= 300 || !slices.Contains([]string{"INVITE", "ACK", "PRACK", "UPDATE", ""}, m.method)) {
		return
	}
	media := sdp.Parse(m.body)
	inviting := m.sip && m.method == "INVITE" && m.status == 0
	if len(media) == 0 && !inviting {
		return
	}
	if !known || call.Ended != 0 && inviting {
		call = &Call{ID: strings.Clone(m.callID), From: party(m.from), To: party(m.to), Began: d.Time}
	}
	desc := &description{src: d.SrcAddr, dst: d.DstAddr, sum: maphash.String(t.seed, m.body), inRequest: m.status == 0}
	for _, section := range media {
		desc.ends = append(desc.ends, &end{call: call, media: section, answer: !m.sip})
	}
	if m.sip {
		call.negotiate(desc, m.method)
	}
	if call.bytes = max(call.bytes, len(m.body)); call.ID != "" {
		t.calls.Put(call.ID, call, call.bytes*max(len(call.offers), 1))
	}
	for _, e := range desc.ends {
		t.register(e, d.SrcAddr.IP(), len(m.body))
	}
}

// negotiate pairs a description with the offer that it answers, or keeps it as
// an offer (RFC 3261 section 13.2.1).
func (c *Call) negotiate(d *description, method string) {
	offer := -1
	if !d.inRequest || method == "ACK" || method == "PRACK" {
		for i, o := range c.offers { // the latest, if possible from the same hop
			if o.inRequest != d.inRequest && (offer < 0 || o.reverses(d) || !c.offers[offer].reverses(d)) {
				offer = i
			}
		}
	}
	if offer >= 0 {
		for i, e := range d.ends[:min(len(d.ends), len(c.offers[offer].ends))] {
			offered := c.offers[offer].ends[i]
			e.peer, offered.peer, e.answer = offered.media, e.media, true
		}
		return
	}
	if i := slices.IndexFunc(c.offers, func(o *description) bool { return o.sum == d.sum && len(d.ends) > 0 }); i >= 0 {
		d.ends = c.offers[i].ends // sent again, or passed on by a proxy
	}
	c.offers = slices.DeleteFunc(c.offers, func(o *description) bool { return o.reverses(d) || o.src == d.src && o.dst == d.dst })
	if len(d.ends) > 0 {
		c.offers = append(c.offers[max(0, len(c.offers)+1-maxOffers):], d)
	}
}

func (d *description) reverses(other *description) bool {
	return d.src == other.dst && d.dst == other.src
}

// register makes an end known under its address, and under the addresses that
// its stream may really have if NAT has made that one wrong.
func (t *Table) register(e *end, sender netip.Addr, bytes int) {
	t.version++
	if t.portSeen == nil {
		t.portSeen = make([]uint32, 1<<16)
	}
	addr, port := e.media.Addr, e.media.Port
	t.portSeen[port] = t.version
	if e.peer != nil {
		t.portSeen[e.peer.Port] = t.version
	}
	if port == 0 && e.peer != nil {
		return // refused
	}
	stated := addr.IsValid() && !addr.IsUnspecified()
	if stated && port != 0 {
		t.ends.Put(address{addr.As16(), port, exact}, e, bytes)
	}
	hidden := port != 0 && e.media.Audio && (!stated || isLocal(addr))
	if hidden {
		t.ends.Put(address{port: port, kind: likely}, e, bytes)
	}
	if addr != sender || port == 0 {
		t.ends.Put(address{sender.As16(), port, likely}, e, bytes)
	}
	if addr != sender && hidden {
		t.ends.Put(address{sender.As16(), 0, likely}, e, bytes)
	}
}
