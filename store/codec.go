package store

import (
	"fmt"
	"time"
)

// Codec describes a vocoder: its storage format and its RTP encodings.
// Codecs are compared by pointer, and must not be changed.
type Codec struct {
	Name      string // such as "EVRC" or "MELPe"
	Magic     string // the first line of a file, with its line feed
	Extension string // with the dot
	ClockRate int    // RTP ticks, and audio samples, per second
	SlotTicks int    // RTP ticks, and audio samples, per slot

	// Unsent is stored for a slot in which the sender sent nothing.
	Unsent FrameType
	// Types describes the frame types, by number.
	Types [8]TypeInfo
	// Marks are the ways in which a frame can say that it holds no usable speech.
	Marks []Mark
	// Patterns are what real speech of this codec shows, and other bits do not.
	Patterns []Pattern
	// Encodings are the codec's RTP payload formats. The first is the default.
	Encodings []Encoding
}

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

// Slots returns how many slots a frame of type t covers, or 0 if t is reserved.
func (c *Codec) Slots(t FrameType) int {
	if int(t) >= len(c.Types) {
		return 0
	}
	return c.Types[t].Slots
}

// check reports why f is not a frame of this codec.
func (c *Codec) check(f Frame) error {
	if c.Slots(f.Type) == 0 {
		return c.reserved(f.Type)
	}
	info := &c.Types[f.Type]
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

func (c *Codec) reserved(t FrameType) error {
	return fmt.Errorf("%w %d for %s", ErrReservedType, t, c.Name)
}

func (c *Codec) zeroCount() error {
	return fmt.Errorf("%w: a %s octet count of zero is reserved", ErrInvalidFrame, c.Name)
}
