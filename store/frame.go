package store

// FrameType says what a frame holds. Its meaning depends on the codec, except for [Silence]
// and [Erasure]. Unless the codec has Headers, it is the octet that precedes the frame in a file.
type FrameType uint8

// Every codec has these two types. Each has no octets and covers one slot.
const (
	// Silence is a slot in which nothing was sent. The EVRC family and SMV
	// call it a blank frame, and store it only where one was received.
	Silence FrameType = 0
	// Erasure is a slot whose frame is missing.
	Erasure FrameType = 5
)

// A [Codec] that is Sampled has these two as well. Each covers one slot.
const (
	// Samples has an octet for each tick.
	Samples FrameType = 4
	// Partial is a slot of which only some octets have arrived. It has an octet for
	// each tick, and then for each the type that says what it is: Samples, Silence or Erasure.
	Partial FrameType = 3
)

// Frame is one entry of a storage file.
type Frame struct {
	Type FrameType
	// Data is the frame's octets as they were received.
	Data []byte
}

// FrameReader is a source of frames. Next returns [io.EOF] after the last
// one. A frame's Data is valid until the next call.
type FrameReader interface {
	Next() (Frame, error)
}

// FrameWriter takes frames in time order. It must not keep a frame's Data.
type FrameWriter interface {
	WriteFrame(Frame) error
}
