// Package receiver reads what osmo-tetra and tetra-kit send over UDP. It follows their
// calls, and makes RTP of their speech, so that it goes the way of any other stream.
package receiver

import (
	"slices"
	"time"

	"github.com/vocfile/vocfile/internal/tetrachannel"
	"github.com/vocfile/vocfile/pcap2store/internal/packet"
)

// MaxCalls is how many are followed at once.
const MaxCalls = 1024

// source is one receiver. Several may share a flow, and then have numbers.
type source struct {
	packet.Flow
	receiver uint16
}

// Channel is one usage marker of one receiver.
type Channel struct {
	source
	marker uint8
}

// SSRC returns that of its packets.
func (ch Channel) SSRC() uint32 { return uint32(ch.receiver)<<8 | uint32(ch.marker) }

// Output takes the speech of calls.
type Output interface {
	// Speech takes a packet in the format of draft-ietf-payload-tetra-03, with PayloadType.
	Speech(ch Channel, c *Call, rtp []byte, arrival int64)
	// End says that any further speech on a channel is of another call.
	End(ch Channel, c *Call)
}

// Table follows the calls of any number of receivers.
type Table struct {
	// Messages counts all that it has taken.
	Messages int64
	// Damaged counts the datagrams of receivers that could not be read.
	Damaged int64

	out      Output
	calls    []*call    // oldest first
	channels []*channel // and so are these
	byKey    map[Channel]*channel
	advanced int64
}

// NewTable returns an empty one.
func NewTable(out Output) *Table { return &Table{out: out, byKey: map[Channel]*channel{}} }

// Add takes a datagram if it comes from a receiver, and reports whether it does.
func (t *Table) Add(d *packet.Datagram) bool {
	m, ok := parse(d.Payload)
	if !ok {
		return false
	}
	t.Messages++
	t.Advance(d.Time)
	key := Channel{source{d.Flow, m.receiver}, m.marker}
	switch m.kind {
	case damaged:
		t.Damaged++
	case speech:
		t.takeSpeech(key, &m, d.Time)
	case setup, connect, grant:
		t.takeEvent(key, &m, d.Time)
	case ceased, release:
		t.takeEnd(key.source, &m, d.Time)
	}
	return true
}

func (t *Table) takeSpeech(key Channel, m *message, now int64) {
	ch := t.byKey[key]
	if ch == nil || !ch.call.goesOnIn(m, now) {
		ch = t.assign(key, t.begin(key, now), now)
	}
	ch.call.lastSpeech = max(now, 1)
	ch.add(block{Block: tetrachannel.DecodeWords(m.block), arrival: now, place: m.place, encrypted: m.encrypted})
}

func (t *Table) takeEvent(key Channel, m *message, now int64) {
	c := t.callOf(key, m, now)
	if c == nil && m.marker == 0 && m.callNumber == 0 {
		return
	}
	if c == nil {
		c = t.begin(key, now)
	}
	if c.isReleased {
		return
	}
	c.learn(m, now)
	if m.marker != 0 {
		t.assign(key, c, now)
	}
}

// callOf returns the call that an event is about, or nil if that is a new one.
func (t *Table) callOf(key Channel, m *message, now int64) *call {
	if i := slices.IndexFunc(t.calls, func(c *call) bool { return c.hasNumberOf(m) && c.source == key.source }); i >= 0 {
		return t.calls[i]
	}
	if ch := t.byKey[key]; ch != nil && m.marker != 0 && ch.call.goesOnIn(m, now) {
		return ch.call
	}
	return nil
}

func (t *Table) takeEnd(from source, m *message, now int64) {
	for _, c := range t.calls {
		if !c.isReleased && c.isMeantBy(m, now) && c.source == from {
			c.turnEnded = now
			c.isReleased = m.kind == release
		}
	}
}

// begin adds a call. If there are too many, the oldest without speech gives way, or else the oldest.
func (t *Table) begin(key Channel, now int64) *call {
	if len(t.calls) == MaxCalls {
		oldest := t.calls[max(slices.IndexFunc(t.calls, func(c *call) bool { return c.lastSpeech == 0 }), 0)]
		t.end(func(c *call) bool { return c == oldest })
	}
	c := newCall(key, now)
	t.calls = append(t.calls, c)
	return c
}

// assign gives a channel to a call, and so takes it from any other.
func (t *Table) assign(key Channel, c *call, now int64) *channel {
	old := t.byKey[key]
	if old != nil && old.call == c {
		return old
	}
	var earlySpeech []block
	if old != nil {
		earlySpeech = old.takeBack(now)
		t.closeChannels(func(ch *channel) bool { return ch == old })
		t.end(func(other *call) bool { return other == old.call && !t.hasChannel(other) })
	}
	ch := &channel{key: key, call: c, out: t.out}
	t.byKey[key] = ch
	t.channels = append(t.channels, ch)
	for _, b := range earlySpeech {
		c.lastSpeech = b.arrival
		ch.add(block{Block: b.Block, arrival: b.arrival, place: b.place, encrypted: b.encrypted})
	}
	return ch
}

func (t *Table) hasChannel(c *call) bool {
	return slices.ContainsFunc(t.channels, func(ch *channel) bool { return ch.call == c })
}

func (t *Table) closeChannels(which func(*channel) bool) {
	t.channels = slices.DeleteFunc(t.channels, func(ch *channel) bool {
		if !which(ch) {
			return false
		}
		ch.flush()
		t.out.End(ch.key, ch.call.known)
		delete(t.byKey, ch.key)
		return true
	})
}

func (t *Table) end(which func(*call) bool) {
	t.closeChannels(func(ch *channel) bool { return which(ch.call) })
	t.calls = slices.DeleteFunc(t.calls, which)
}

// Advance passes on the speech that has waited long enough, and ends the calls that are over.
func (t *Table) Advance(now int64) {
	const often = int64(50 * time.Millisecond)
	if apart(now, t.advanced) < often {
		return
	}
	t.advanced = now
	for _, ch := range t.channels {
		ch.sendDue(now)
	}
	t.end(func(c *call) bool { return c.isOver(now) })
}

// Close ends every call.
func (t *Table) Close() { t.end(func(*call) bool { return true }) }

// Subject is what a datagram of a receiver is about.
type Subject struct {
	SSRC                           uint32 // of its Channel
	IsSpeech, IsEvent, LacksMarker bool
}

// About reports whether a datagram comes from a receiver.
func About(d *packet.Datagram) (Subject, bool) {
	m, ok := parse(d.Payload)
	ssrc := Channel{source{d.Flow, m.receiver}, m.marker}.SSRC()
	return Subject{ssrc, m.kind == speech, m.kind > speech, m.marker == 0}, ok
}
