package store

// Encoding is one RTP payload format of a codec, as SDP names it.
//
// Its functions take the format's parameters as they stand in an SDP fmtp
// line, such as "bitrate=1200,600". Unknown parameters are ignored.
type Encoding struct {
	Name string // in upper case

	// NewUnpacker returns an Unpacker for one stream.
	NewUnpacker func(params string) (Unpacker, error)
	// NewPacker returns a Packer for one stream. It works out from the frames
	// whatever params leaves open.
	NewPacker func(params string) (Packer, error)

	DefaultFrames int // frames in a packet unless the sender chooses
	MaxFrames     int // 0 if only the packet's size limits them
	MaxInterleave int // 0 if the format cannot interleave

	// PayloadType is the number that the encoding has by custom, or 0 if it
	// takes a dynamic one. With Static it is the number that RFC 3551 gives it, even if that is 0.
	PayloadType uint8
	Static      bool
	// Guesses lists the parameters with which to try the encoding on a stream
	// that nothing describes. An encoding without any is never guessed.
	Guesses []string
	// Framed says that a payload states its own length, so that a valid one
	// is evidence of the encoding.
	Framed bool
	// Distinct says that valid payloads are so unlikely by chance that they decide a guess,
	// and decide among Guesses where the stated parameters are wrong.
	Distinct bool
	// MarksSpeech says that the marker bit is on the first speech of each talkspurt, and on nothing else.
	MarksSpeech bool
}

// Payload is the content of one RTP packet.
type Payload struct {
	Frames []Frame
	// Interleave and Index are LLL and NNN of RFC 3558 section 4.1: the frames
	// lie Interleave+1 slots apart, and the packet is number Index, from 0,
	// of its interleave group.
	Interleave, Index int
	// Samples takes the place of Frames when a payload of a Sampled codec is unpacked.
	Samples []byte
	// MayRepeat says that its first frames may have been in earlier packets too.
	MayRepeat bool
	// Unusual says that it is valid, but has bits that senders rarely set so.
	Unusual bool
}

// Unpacker takes the payloads of one stream apart, in sequence order.
type Unpacker interface {
	// Unpack fills p, reusing its Frames. The frames point into data or into
	// the Unpacker, and are valid until the next call. A keep-alive gives no
	// frames. The only error is [ErrInvalidPayload].
	//
	// span is the RTP time from this packet to the next, if that one follows
	// in sequence and begins no talkspurt, or if a steady pace gives it across a
	// loss, and otherwise 0. It tells apart frames that look alike and differ in length.
	Unpack(p *Payload, data []byte, span int) error
}

// Packer builds the payloads of one stream.
type Packer interface {
	// Survey must be shown every frame that will be sent before any other
	// method is called. It fails if the format cannot carry the frame.
	Survey(Frame) error
	// Params returns the parameters that a receiver of those frames needs.
	Params() string
	// Joins reports whether next may follow the frames of a packet that is
	// meant to hold limit frames.
	Joins(packet []Frame, next Frame, limit int) bool
	// Append appends the wire form of p to dst. It also returns the number
	// of frames in which it had to change bits that the format prescribes.
	Append(dst []byte, p Payload) (wire []byte, changed int)
}
