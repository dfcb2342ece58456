package layout

import (
	"encoding/binary"
	"errors"
	"math"

	"github.com/vocfile/vocfile/internal/text"
	"github.com/vocfile/vocfile/store"
	"github.com/vocfile/vocfile/store/evrc"
	"github.com/vocfile/vocfile/store/smv"
)

// qcpCodec is how RFC 3625 identifies a codec.
type qcpCodec struct {
	major byte
	guids []string // as stored; the first is written
	name  string
	// erasure stands for an erasure, for which QCP has no code.
	erasure []byte
}

var (
	qcpEVRC = qcpCodec{
		major: 1, name: "Enhanced Variable Rate Codec",
		guids: []string{"\x8d\xd4\x89\xe6\x76\x90\xb5\x46\x91\xef\x73\x6a\x51\x00\xce\xb4"},
		// FFmpeg drops blank frames, so that the audio shrinks, but conceals
		// this one: EVRC has no quarter rate.
		erasure: []byte{byte(evrc.Quarter), 0, 0, 0, 0, 0},
	}
	qcpSMV = qcpCodec{
		major: 2, name: "Selectable Mode Vocoder",
		guids: []string{
			"\x75\x2b\x7c\x8d\x97\xa7\x49\xed\x98\x5e\xd5\x3c\x8c\xc7\x5f\x84",
			"\x75\x2b\x7c\x8d\x97\xa7\x46\xed\x98\x5e\xd5\x3c\x8c\xc7\x5f\x84", // as GPAC writes it
		},
		erasure: []byte{byte(evrc.Blank)},
	}
)

var qcpCodecs = map[*store.Codec]*qcpCodec{evrc.Codec: &qcpEVRC, smv.Codec: &qcpSMV}

// QCPHolds reports whether QCP can hold frames of a codec.
func QCPHolds(c *store.Codec) bool { return qcpCodecs[c] != nil }

// qcpFormat is the body of the fmt chunk, RFC 3625 section 3.
type qcpFormat struct {
	Major, Minor byte
	GUID         [16]byte
	Version      uint16
	Name         [80]byte
	AverageBPS   uint16
	PacketSize   uint16
	BlockSize    uint16
	SamplingRate uint16
	SampleSize   uint16
	NumRates     uint32
	Rates        [8]struct{ Size, Octet byte }
	Reserved     [5]uint32
}

// qcpUnsized is the size of a chunk that runs to the end of the stream.
const qcpUnsized = math.MaxUint32

type qcpEncoder struct {
	*qcpCodec
	storageEncoder // a packet is a rate octet and the frame, as in storage
	file           Recording
}

func newQCPEncoder(f Recording) Encoder {
	return &qcpEncoder{qcpCodecs[f.Codec], storageEncoder{codec: f.Codec}, f}
}

func (e *qcpEncoder) Encode(f store.Frame) Unit {
	if len(f.Data) == 0 {
		return Unit{Data: e.erasure, Slots: 1}
	}
	return e.storageEncoder.Encode(f)
}

func (e *qcpEncoder) dataSize() (size int64) {
	for t, count := range e.file.Counts {
		if n := e.codec.Type(store.FrameType(t)).Size; n > 0 {
			size += count * int64(1+n)
		} else {
			size += count * int64(len(e.erasure))
		}
	}
	return size
}

func (e *qcpEncoder) Header(sized bool) ([]byte, error) {
	size := e.dataSize()
	packets := e.file.Len()
	format := qcpFormat{
		Major: e.major, Version: 1, PacketSize: 23, SampleSize: 16, NumRates: 4,
		BlockSize: uint16(e.codec.SlotTicks), SamplingRate: uint16(e.codec.ClockRate),
		AverageBPS: uint16(size * 8 * 50 / max(packets, 1)),
		Rates:      [8]struct{ Size, Octet byte }{{22, 4}, {10, 3}, {5, 2}, {2, 1}},
	}
	if e.erasure[0] == byte(evrc.Blank) {
		format.NumRates++ // the entry for it is all zeros
	}
	copy(format.GUID[:], e.guids[0])
	copy(format.Name[:], e.name)

	le := binary.LittleEndian
	chunks := le.AppendUint32([]byte("QLCMfmt "), uint32(binary.Size(format)))
	chunks, _ = binary.Append(chunks, le, format) // fails only for a type of no fixed size
	chunks = le.AppendUint32(append(chunks, "vrat\x08\x00\x00\x00\x01\x00\x00\x00"...), uint32(packets))
	total := int64(len(chunks)) + 8 + size + size%2
	if !sized {
		size = qcpUnsized
		total = qcpUnsized
	} else if total >= qcpUnsized {
		return nil, errors.New("a QCP file cannot exceed 4 GiB")
	}
	head := append(le.AppendUint32([]byte("RIFF"), uint32(total)), chunks...)
	return le.AppendUint32(append(head, "data"...), uint32(size)), nil
}

func (e *qcpEncoder) trailer() []byte { return make([]byte, e.dataSize()%2) }

func (e *qcpEncoder) notes() []string {
	if e.erasure[0] == byte(evrc.Blank) {
		return text.Note(nil, e.file.Counts[store.Erasure], "erasure", "written as blank frames: QCP has no code for an erasure of "+e.codec.Name)
	}
	return text.Note(nil, e.file.Counts[evrc.Blank], "blank frame", "written as erasures, so that FFmpeg keeps time")
}
