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
	maxAddresses = 32768
	maxBytes     = 32 << 20 // of SDP, for each of the two
	maxOpenBytes = 64 << 20 // the same, for KeepOpenCalls
	maxEnds      = 12       // at one address: its forks, legs and earlier calls
)

// end is one m= section of an exchange, where one party receives.
type end struct {
	*exchange
	media, peer *sdp.Media // peer is the other party's, if it is known
	isAnswer    bool
}

// Table holds what the signalling has said so far.
type Table struct {
	calls *recent.Map[string, *callState]
	ends  *recent.Map[address, []end] // oldest first
	tcp   tcpReader
	seed  maphash.Seed

	inflater   inflater
	compressed int64
	messages   uint32
	version    uint32
	portSeen   []uint32 // the version at which each port was last described
}

// NewTable returns an empty Table.
func NewTable() *Table {
	return &Table{
		calls: recent.New[string, *callState](maxCalls, maxBytes, nil),
		ends:  recent.New[address, []end](maxAddresses, maxBytes, nil),
		tcp:   newTCPReader(), seed: maphash.MakeSeed(),
	}
}

// KeepOpenCalls has calls that are answered and not over outlast any number of later ones, up to a limit of their own.
func (t *Table) KeepOpenCalls() {
	t.calls.Spare(maxOpenBytes, func(_ string, c *callState) (*callState, int) {
		isOpen := slices.ContainsFunc(c.dialogs, func(d *dialog) bool { return d.confirmed && d.ended == 0 })
		return c, c.size() * oneIf(isOpen)
	})
	t.ends.Spare(maxOpenBytes, func(at address, ends []end) ([]end, int) {
		open := slices.DeleteFunc(slices.Clone(ends), func(e end) bool { return !e.call.SIP || e.answered == nil || !e.isInForce() })
		bytes := 0
		for _, e := range open {
			bytes += e.bytes
		}
		return open, bytes * oneIf(at.kind == exact)
	})
}

// Add looks for signalling in a datagram or segment.
func (t *Table) Add(d *packet.Datagram) {
	if d.TCP {
		t.tcp.add(d, func(m message) { t.take(d, &m) })
	} else if m, ok := parseDatagram(d.Payload); ok {
		if d.Cut && m.encoding == "" { // half a line could name another encoding, such as EVRC for EVRC0
			m.body = m.body[:strings.LastIndexByte(m.body, '\n')+1]
		}
		t.take(d, &m)
	}
}

// Unread returns the number of messages passed over for their size, and of those
// whose body was compressed and could not be read.
func (t *Table) Unread() (tooLong, compressed int64) { return t.tcp.tooLong, t.compressed }

// Messages returns how many have been seen that may bear on a session.
func (t *Table) Messages() int64 { return int64(t.messages) }

// Segments returns how many of TCP have been seen that may be part of a message.
func (t *Table) Segments() int64 { return t.tcp.segments }

// Version changes whenever a description is seen or withdrawn, or a key is pressed.
func (t *Table) Version() uint32 { return t.version }

// Changed reports whether a port of the flow has been described since a version.
func (t *Table) Changed(f *packet.Flow, since uint32) bool {
	return t.portSeen != nil && (int32(t.portSeen[f.SrcPort]-since) > 0 || int32(t.portSeen[f.DstPort]-since) > 0)
}

// followed are the methods that bear on a session.
var followed = []string{"INVITE", "ACK", "PRACK", "UPDATE", "CANCEL", "BYE", ""}

func (t *Table) take(d *packet.Datagram, m *message) {
	if m.sip && m.method == "INFO" {
		t.takeInfo(m, d.Time)
	}
	if m.sip && !slices.Contains(followed, m.method) {
		return
	}
	t.messages++
	if m.encoding != "" && m.body != "" {
		var ok bool
		if m.body, ok = t.inflater.inflate(m.encoding, m.body); !ok {
			t.compressed++
		}
	}
	e := &event{message: m, hop: hop{d.SrcAddr, d.DstAddr}, ports: [2]uint16{d.SrcPort, d.DstPort}, at: moment{d.Time, t.messages}}
	if m.status < 300 || !m.sip {
		parts := sdp.SplitBody(m.contentType, m.body)
		m.body = parts.SDP
		e.metadata = parts.Metadata
		e.media = sdp.Parse(m.body)
		e.body = maphash.String(t.seed, m.body)
	}
	call, known := t.calls.Get(m.callID)
	inviting := m.sip && e.isInvite()
	if !known && len(e.media) == 0 && !inviting {
		return
	}
	// The strings of a message point into all of it.
	m.method = strings.Clone(m.method)
	m.from.tag = strings.Clone(m.from.tag)
	m.to.tag = strings.Clone(m.to.tag)
	if !known || call.isFollowedBy(e) {
		call = newCall(e)
	}
	var changed []*exchange
	if !m.sip || !call.SIP { // no transactions are followed, so each description stands alone
		changed = []*exchange{{call: call.Call, answered: e.media, answeredBy: e.hop.src, from: e.at, until: e.at}}
	} else {
		changed = call.take(e)
	}
	call.bytes = max(call.bytes, len(m.body))
	if call.ID != "" {
		t.calls.Put(call.ID, call, call.size())
	}
	for _, x := range changed {
		t.register(x, call.bytes+call.namesSize())
	}
}

// register makes the ends of an exchange known, or says that they have changed.
func (t *Table) register(x *exchange, bytes int) {
	t.version++
	if t.portSeen == nil {
		t.portSeen = make([]uint32, 1<<16)
	}
	for _, m := range slices.Concat(x.offered, x.answered) {
		t.portSeen[m.Port] = t.version
	}
	if x.registered {
		return
	}
	x.registered = true
	x.bytes = bytes
	at := func(media []*sdp.Media, i int) *sdp.Media {
		if i < len(media) {
			return media[i]
		}
		return nil
	}
	for i := range max(len(x.offered), len(x.answered)) {
		offered := at(x.offered, i)
		answered := at(x.answered, i)
		if refused := offered != nil && answered != nil && answered.Port == 0; refused {
			x.call.noteDeclined(offered)
			continue
		}
		if offered != nil {
			t.put(end{x, offered, answered, false}, x.offeredBy.IP(), bytes)
		}
		if answered != nil {
			t.put(end{x, answered, offered, true}, x.answeredBy.IP(), bytes)
		}
	}
}

// put makes an end known under its address, and under the addresses that its
// stream may really have if NAT has made that one wrong.
func (t *Table) put(e end, sender netip.Addr, bytes int) {
	put := func(at address) {
		ends, _ := t.ends.Get(at)
		ends = slices.DeleteFunc(ends, e.replaces)
		ends = appendBounded(ends, e, maxEnds)
		t.ends.Put(at, ends, bytes*len(ends))
	}
	addr := e.media.Addr
	port := e.media.Port
	stated := addr.IsValid() && !addr.IsUnspecified()
	if stated && port != 0 {
		put(address{addr.As16(), port, exact})
	}
	mayBeWrong := !stated || isLocal(addr)
	hidden := port != 0 && e.media.Audio && mayBeWrong
	if hidden {
		put(address{port: port, kind: likely})
	}
	if addr != sender || port == 0 {
		put(address{sender.As16(), port, likely})
	}
	if addr != sender && hidden {
		put(address{sender.As16(), 0, likely})
	}
}

// replaces reports whether an end at the same address is of no more use: an
// earlier offer of the call, or earlier SDP outside SIP.
func (e end) replaces(old end) bool {
	if !e.call.SIP {
		return !old.call.SIP && old.exchange != e.exchange
	}
	return old.call == e.call && old.answered == nil && old.began.count < e.began.count
}
