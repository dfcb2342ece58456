// Package detect judges which payload format a sample of RTP packets is in.
package detect

import (
	"bytes"
	"math/bits"
	"slices"

	"github.com/vocfile/vocfile/convert"
	"github.com/vocfile/vocfile/store"
)

// Packet is one packet of a sample. A sample has one payload type, no copies,
// and is in sequence order.
type Packet struct {
	Seq       int
	Timestamp uint32
	Marker    bool
	Arrival   int64
	Payload   []byte
}

// framedBits is the evidence, in bits, of a payload whose stated length is right.
const framedBits = 8

// Fit is how well a sample agrees with a format. Empty payloads are not counted.
type Fit struct {
	Packets, Valid int

	unclean  int // valid, but with spare bits set
	evidence int // bits of structure that were as they should be

	// Pairs of valid packets in a row, by the RTP time between them.
	exact, overlap, apart int
	ticks, nanos, drift   int64 // across the exact pairs

	withOctets   int  // valid payloads that have a frame with octets
	unstructured bool // nearly any payload is valid, so only the clock can speak against the format
}

// Measure tries a format on a sample.
func Measure(f *convert.Format, sample []Packet) Fit {
	fit := Fit{unstructured: f.Encoding().Static}
	var p store.Payload
	c := f.Codec()
	u := f.NewUnpacker()
	for i, this := range sample {
		if len(this.Payload) == 0 {
			continue
		}
		fit.Packets++
		var next *Packet
		var step, span int
		if i+1 < len(sample) && sample[i+1].Seq == this.Seq+1 {
			next = &sample[i+1]
			step = int(int32(next.Timestamp - this.Timestamp))
			if !next.Marker {
				span = step
			}
		}
		if u.Unpack(&p, this.Payload, span) != nil {
			continue
		}
		fit.Valid++
		slots := fit.inspect(f, &p, i > 0 && bytes.Equal(this.Payload, sample[i-1].Payload))
		if p.Index < p.Interleave {
			slots = 1
		} else {
			slots = slots*(p.Interleave+1) - p.Interleave
		}
		off := step - slots*c.SlotTicks - len(p.Samples)
		tolerance := c.SlotTicks / 2
		if c.Sampled {
			tolerance = 2 // less than any authentication tag
		}
		if repeats := p.MayRepeat && off < 0 && off%c.SlotTicks == 0; repeats {
			off = 0
		}
		switch {
		case step <= 0:
		case off <= -tolerance:
			fit.overlap++
		case off < tolerance:
			fit.exact++
			fit.drift += int64(off)
			fit.ticks += int64(step)
			fit.nanos += next.Arrival - this.Arrival
		case !next.Marker && !mayPauseAfter(c, &p):
			fit.apart++
		}
	}
	return fit
}

func mayPauseAfter(c *store.Codec, p *store.Payload) bool {
	if len(p.Frames) == 0 {
		return false
	}
	last := p.Frames[len(p.Frames)-1]
	return c.Type(last.Type).Noise || last.Type == c.Unsent
}

// inspect weighs the structure of a packet's frames, and returns their
// slots. A payload that repeats the last is no new evidence.
func (fit *Fit) inspect(f *convert.Format, p *store.Payload, repeated bool) (slots int) {
	evidence := 0
	clean := !p.Unusual
	if f.Encoding().Framed {
		evidence = framedBits
	}
	for _, frame := range p.Frames {
		info := f.Codec().Type(frame.Type)
		slots += info.Slots
		if info.Counted {
			evidence += framedBits / 2
		} else if info.Spare != 0 {
			evidence += bits.OnesCount8(info.Spare)
			clean = clean && frame.Data[info.Size-1]&info.Spare == 0
		}
	}
	if slices.ContainsFunc(p.Frames, func(f store.Frame) bool { return len(f.Data) > 0 }) {
		fit.withOctets++
	}
	if !clean {
		fit.unclean++
	} else if !repeated {
		fit.evidence += evidence
	}
	return slots
}

// Holds reports whether a format that was stated for the stream can be right:
// at least half the payloads are valid, and clock and structure are not both against it.
func (fit Fit) Holds() bool {
	hasRightStructure := fit.clean() && !fit.IsTooLong()
	return 2*fit.Valid >= fit.Packets && (fit.InTime() || hasRightStructure)
}

// IsTooLong reports whether most payloads of a format without structure are longer than their time, as encrypted ones are.
func (fit Fit) IsTooLong() bool { return fit.unstructured && fit.overlap > fit.exact+fit.apart }

// IsTooShort reports whether most payloads are shorter than their time, with no pause to explain that.
func (fit Fit) IsTooShort() bool { return fit.apart > 4*(fit.exact+fit.overlap+1) }

// flawless counts the payloads that nothing speaks against.
func (fit Fit) flawless() int { return fit.Valid - fit.unclean }

// InTime reports whether RTP time mostly advances as the frames say it should.
func (fit Fit) InTime() bool {
	pairs := fit.exact + fit.overlap + fit.apart
	areTooFewToTell := pairs < 4
	keepsPace := 2*fit.exact >= pairs && 8*max(fit.drift, -fit.drift) <= fit.ticks
	return 4*fit.overlap <= pairs && (areTooFewToTell || keepsPace)
}

func (fit Fit) clean() bool { return 20*fit.unclean <= fit.Valid }

// Close reports whether nothing speaks against the format: sizes, clock and
// structure all agree, but for the few packets that a network may damage.
func (fit Fit) Close() bool {
	return fit.nearlyAllValid() && fit.InTime() && fit.clean()
}

func (fit Fit) nearlyAllValid() bool { return fit.Packets > 0 && 10*fit.Valid >= 9*fit.Packets }

// otherClock reports whether RTP time runs, against the arrival clock, at a
// standard rate that is not the codec's. Any other rate is a fast replay or a stall.
func (fit Fit) otherClock(c *store.Codec) bool {
	if fit.nanos < 1e8 {
		return false
	}
	rate := float64(fit.ticks) / float64(fit.nanos) * 1e9
	for _, standard := range []float64{8000, 16000, 32000, 44100, 48000, 90000} {
		if rate > 0.95*standard && rate < 1.05*standard {
			return int(standard) != c.ClockRate
		}
	}
	return false
}

// ReadAlike reports whether two formats find the same types of frame in a sample.
func ReadAlike(a, b *convert.Format, sample []Packet) bool {
	var p, q store.Payload
	u := a.NewUnpacker()
	v := b.NewUnpacker()
	return !slices.ContainsFunc(sample, func(packet Packet) bool {
		validA := u.Unpack(&p, packet.Payload, 0) == nil
		validB := v.Unpack(&q, packet.Payload, 0) == nil
		if !validA || !validB {
			return validA != validB
		}
		return !slices.EqualFunc(p.Frames, q.Frames, func(f, g store.Frame) bool { return f.Type == g.Type })
	})
}
