package testkit

import (
	"cmp"
	"encoding/binary"
	"slices"
	"time"
)

// Epoch is when a call begins unless it is moved: 2026-01-01T00:00:00Z.
const Epoch = 1767225600 * time.Second

// Pack builds a payload. lll and nnn are as in RFC 3558.
type Pack func(frames []Frame, lll, nnn int) []byte

// Plain puts the frames' octets end to end.
func Plain(frames []Frame, _, _ int) (payload []byte) {
	for _, f := range frames {
		payload = append(payload, f[1:]...)
	}
	return payload
}

// Bundled is RFC 3558 section 4.1.
func Bundled(frames []Frame, lll, nnn int) []byte {
	head := make([]byte, 2+(len(frames)+1)/2)
	head[0] = byte(8*lll + nnn)
	head[1] = byte(len(frames) - 1)
	for i, f := range frames {
		head[2+i/2] += f[0] * byte(16-15*(i%2))
	}
	return append(head, Plain(frames, 0, 0)...)
}

// Legacy is the EVRC encapsulation before RFC 3558.
func Legacy(frames []Frame, lll, nnn int) []byte {
	head := []byte{byte(8*lll + nnn)}
	for i, f := range frames {
		head = append(head, f[0]+byte(min(len(frames)-1-i, 1))<<7)
	}
	return append(head, Plain(frames, 0, 0)...)
}

// Trailed is RFC 8817 section 3.2.
func Trailed(frames []Frame, _, _ int) (payload []byte) {
	for _, f := range frames {
		if f[0] != 6 {
			payload = append(payload, f[1:]...)
			continue
		}
		payload = append(append(payload, f[1:8]...), f[9:]...)
		if count := f[8]; count < 15 || count > 77 {
			payload = append(payload, count, 255)
		} else {
			payload = append(payload, 192+count-15)
		}
	}
	return payload
}

// Packet is an RTP packet, and the frames that it carries.
type Packet struct {
	At      time.Duration // since 1970
	PT      byte
	Marker  bool
	Seq     uint16
	TS      uint32
	SSRC    uint32
	Payload []byte
	Carries []int
}

// Wire returns the packet as RFC 3550 section 5.1 lays it out.
func (p Packet) Wire() []byte {
	wire := []byte{0x80, p.PT}
	if p.Marker {
		wire[1] += 0x80
	}
	be := binary.BigEndian
	return append(be.AppendUint32(be.AppendUint32(be.AppendUint16(wire, p.Seq), p.TS), p.SSRC), p.Payload...)
}

// Sender is one direction of a call. Zero fields have ordinary values.
type Sender struct {
	Codec                 *Codec
	Pack                  Pack
	PerPacket, Interleave int
	PT                    byte
	Seq                   uint16
	TS, SSRC              uint32
	Start                 time.Duration // after Epoch
}

// Call is what a Sender has sent. Tests damage its Packets.
type Call struct {
	Codec   *Codec
	Frames  []Frame
	Packets []Packet
}

// Send packs the frames.
func (s Sender) Send(frames []Frame) *Call {
	if s.Pack == nil {
		s.Pack = Plain
	}
	c := &Call{Codec: s.Codec, Frames: frames}
	per := max(s.PerPacket, 1)
	ticks := make([]int, len(frames)+1)
	for i, f := range frames {
		ticks[i+1] = ticks[i] + s.Codec.Slots(f)*s.Codec.Ticks
	}
	emit := func(first, count, lll, nnn int) {
		p := Packet{
			At: Epoch + s.Start + time.Duration(ticks[first])*(time.Second/time.Duration(s.Codec.Clock)),
			PT: cmp.Or(s.PT, 97), Marker: first > 0 && frames[first-1] == nil,
			Seq: s.Seq + uint16(len(c.Packets)), TS: s.TS + uint32(ticks[first]), SSRC: cmp.Or(s.SSRC, 0x11223344),
		}
		var carried []Frame
		for k := range count {
			i := first + k*(lll+1)
			p.Carries = append(p.Carries, i)
			carried = append(carried, frames[i])
		}
		p.Payload = s.Pack(carried, lll, nnn)
		c.Packets = append(c.Packets, p)
	}
	for at := 0; at < len(frames); {
		switch run := s.run(frames[at:], per*(s.Interleave+1)); {
		case run == 0:
			at++
		case run == per*(s.Interleave+1):
			for n := range s.Interleave + 1 {
				emit(at+n, per, s.Interleave, n)
			}
			at += run
		default:
			emit(at, min(run, per), 0, 0)
			at += min(run, per)
		}
	}
	return c
}

// run counts the frames that may travel together.
func (s Sender) run(frames []Frame, most int) (n int) {
	for n < min(most, len(frames)) && frames[n] != nil {
		if n > 0 && !s.joins(frames[:n], frames[n]) {
			break
		}
		n++
	}
	return n
}

// joins keeps a packet of MELPe to one rate. Comfort noise ends it, and one of G.729.
func (s Sender) joins(packet []Frame, next Frame) bool {
	const comfortNoise = 1
	afterNoise := packet[len(packet)-1][0] == comfortNoise
	switch {
	case s.Codec == G729:
		return !afterNoise
	case s.Codec.isMELPe():
		sameRate := s.Codec.Slots(next) == s.Codec.Slots(packet[0])
		return !afterNoise && (next[0] == comfortNoise || sameRate)
	}
	return true
}

// Lose removes packets, by their present places.
func (c *Call) Lose(places ...int) *Call {
	for _, i := range slices.Backward(slices.Sorted(slices.Values(places))) {
		c.Packets = slices.Delete(c.Packets, i, i+1)
	}
	return c
}

// Delay makes a packet arrive just after so many later ones.
func (c *Call) Delay(place, by int) *Call {
	p := c.Packets[place]
	p.At = c.Packets[place+by].At + time.Microsecond
	c.Packets = slices.Insert(slices.Delete(c.Packets, place, place+1), place+by, p)
	return c
}

// Copy makes a packet arrive again, just after so many later ones.
func (c *Call) Copy(place, after int) *Call {
	c.Packets = slices.Insert(c.Packets, place, c.Packets[place])
	return c.Delay(place, after+1)
}

// Each changes the packets from a place on.
func (c *Call) Each(from int, change func(*Packet)) *Call {
	for i := from; i < len(c.Packets); i++ {
		change(&c.Packets[i])
	}
	return c
}

// Insert adds packets that carry no frames, and numbers all that follow anew.
func (c *Call) Insert(place, count int, pt byte, payload []byte) *Call {
	c.Each(place, func(p *Packet) { p.Seq += uint16(count) })
	for i := range count {
		p := c.Packets[place+i-1]
		p.Seq++
		p.At += time.Millisecond
		p.PT = pt
		p.Marker = false
		p.Payload = payload
		p.Carries = nil
		c.Packets = slices.Insert(c.Packets, place+i, p)
	}
	return c
}

// Owed returns the file that a receiver of the Packets must write.
func (c *Call) Owed() []byte {
	arrived := make([]bool, len(c.Frames))
	for _, p := range c.Packets {
		for _, i := range p.Carries {
			arrived[i] = true
		}
	}
	var owed []Frame
	end := 0
	for i := max(slices.Index(arrived, true), 0); i < len(c.Frames); i++ {
		if f := c.Frames[i]; f == nil {
			owed = append(owed, nil)
		} else if arrived[i] {
			owed = append(owed, f)
			end = len(owed)
		} else {
			owed = append(owed, Repeat(c.Codec.Lost(), c.Codec.Slots(f))...)
		}
	}
	return c.Codec.File(owed[:end])
}
