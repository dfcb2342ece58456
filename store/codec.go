package store

import (
	"cmp"
	"fmt"
	"time"
)

// Codec describes a vocoder: its storage format and its RTP encodings.
// Codecs are compared by pointer, and must not be changed.
type Codec struct {
	Name      string // such as "EVRC" or "MELPe"
	Magic     string // the first line of a file, with its line feed
	Extension string // with the dot
	ClockRate int    // RTP ticks per second
	SlotTicks int    // RTP ticks per slot
	// SampleRate is that of its audio, or 0 if that is ClockRate.
	SampleRate int
	// Sampled says that its payloads have an octet for each tick, and any length. Its frames
	// are then [Samples] and [Partial], in which Idle stands for the octets that are missing.
	Sampled bool
	Idle    byte

	// Unsent is stored for a slot in which the sender sent nothing.
	Unsent FrameType
	// Types describes the first frame types, by number, and MoreTypes those after
	// them. [Codec.Type] looks in both.
	Types     [8]TypeInfo
	MoreTypes []TypeInfo
	// Headers has the octet that stands for each type in a file. If it is nil, that is the type's number.
	Headers []byte
	// Marks are the ways in which a frame can say that it holds no usable speech.
	Marks []Mark
	// Patterns are what real speech of this codec shows, and other bits do not.
	Patterns []Pattern
	// Encodings are the codec's RTP payload formats. The first is the default.
	Encodings []Encoding
	// Widen, if set, returns a format that also reads what is sent in another of the
	// codec's. Around a change of terms, packets may be in either.
	Widen func(format, other Description) Description
}

// Description is a payload format as SDP states it.
type Description struct{ Encoding, Params string }

// MaxTypes is more than the number of any frame type.
const MaxTypes = 40

// TypeInfo describes one frame type. The zero value is a reserved type.
type TypeInfo struct {
	Name  string
	Size  int // octets
	Slots int
	// Counted says that the last of the Size octets, which is never zero,
	// counts further octets that follow it.
	Counted bool
	// Noise says that the frame describes background noise, not speech.
	Noise bool
	// Spare masks the bits of the last octet that senders leave zero. They
	// are stored as they came, and serve only to recognise the codec.
	Spare byte
}

// Mark is a condition that a frame states about itself, such as a stolen
// TETRA block.
type Mark struct {
	Name string
	On   func(Frame) bool
}

// Pattern is a regularity of real frames, by which they can be told from those
// of a codec with the same sizes, and from encrypted ones.
type Pattern struct {
	Name string // what holds, such as "the sync bit alternates"
	// Test judges a frame. previous is the one just before it, or an erasure.
	Test func(previous, f Frame) (applies, holds bool)
	// Frames fail the pattern if it applies to at least MinTrials of them, and
	// more than the share Tolerance of those break it.
	MinTrials int
	Tolerance float64
}

// Duration returns the time that a number of slots cover.
func (c *Codec) Duration(slots int64) time.Duration {
	return time.Duration(slots) * (time.Duration(c.SlotTicks) * time.Second / time.Duration(c.ClockRate))
}

// AudioRate returns the samples of its audio in a second.
func (c *Codec) AudioRate() int { return cmp.Or(c.SampleRate, c.ClockRate) }

// SlotSamples returns the samples of its audio in a slot.
func (c *Codec) SlotSamples() int { return c.SlotTicks * c.AudioRate() / c.ClockRate }

var reservedType TypeInfo

// Type describes a frame type. The result is the zero value for a reserved one, and must not be changed.
func (c *Codec) Type(t FrameType) *TypeInfo {
	if int(t) < len(c.Types) {
		return &c.Types[t]
	}
	if more := int(t) - len(c.Types); more < len(c.MoreTypes) {
		return &c.MoreTypes[more]
	}
	return &reservedType
}

// Slots returns how many slots a frame of type t covers, or 0 if t is reserved.
func (c *Codec) Slots(t FrameType) int { return c.Type(t).Slots }

// Header returns the octet that precedes a frame of a valid type in a file.
func (c *Codec) Header(t FrameType) byte {
	if c.Headers == nil {
		return byte(t)
	}
	return c.Headers[t]
}

// TypeOf returns the type that an octet in a file stands for, which may be a reserved one.
func (c *Codec) TypeOf(header byte) FrameType {
	if c.Headers == nil {
		return FrameType(header)
	}
	for t, h := range c.Headers {
		if h == header && c.Slots(FrameType(t)) != 0 {
			return FrameType(t)
		}
	}
	return MaxTypes
}

// Append appends a valid frame as a file has it.
func (c *Codec) Append(dst []byte, f Frame) []byte {
	return append(append(dst, c.Header(f.Type)), f.Data...)
}

// check reports why f is not a frame of this codec.
func (c *Codec) check(f Frame) error {
	if c.Slots(f.Type) == 0 {
		return c.reserved(byte(f.Type))
	}
	info := c.Type(f.Type)
	want := info.Size
	if info.Counted && len(f.Data) >= want {
		if f.Data[want-1] == 0 {
			return c.zeroCount()
		}
		want += int(f.Data[want-1])
	}
	if len(f.Data) != want {
		return fmt.Errorf("%w: %s %s has %d octets, not %d", ErrInvalidFrame, c.Name, info.Name, want, len(f.Data))
	}
	return nil
}

func (c *Codec) reserved(t byte) error {
	return fmt.Errorf("%w %d for %s", ErrReservedType, t, c.Name)
}

func (c *Codec) zeroCount() error {
	return fmt.Errorf("%w: a %s octet count of zero is reserved", ErrInvalidFrame, c.Name)
}
