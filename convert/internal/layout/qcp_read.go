package layout

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"

	"github.com/vocfile/vocfile/internal/text"
	"github.com/vocfile/vocfile/store"
	"github.com/vocfile/vocfile/store/evrc"
)

// qcelpGUID is the GUID of QCELP-13K after its first octet, which has two values.
const qcelpGUID = "\x6d\x7f\x5e\x15\xb1\xd0\x11\xba\x91\x00\x80\x5f\xb4\xb9\x7e"

// guid4GV is that of "4GV", which is Qualcomm's name for EVRC-B and its successors.
const guid4GV = "\xca\x29\xfd\x3c\x53\xf6\xf5\x4e\x90\xe9\xf4\x23\x6d\x59\x9b\x61"

// ErrUnsure says that a file does not tell its codec for certain.
var ErrUnsure = errors.New("the QCP file holds 4GV, which is probably EVRC-B")

type qcpReader struct {
	records
	space   [1 + math.MaxUint8]byte
	codec   *store.Codec
	erasure []byte
	format  qcpFormat
	fixed   bool  // every packet has the size of the largest
	stop    int64 // where the data chunk ends; -1 for the end of the file

	stated          *store.Codec
	counted, frames int64 // by the header, and so far
	beyond          int64 // frames after the end that the data chunk states
	done, trailing  bool
}

func readQCP(src *bufio.Reader, c *store.Codec, _ store.Unpacker) (store.FrameReader, *store.Codec, error) {
	r := &qcpReader{records: records{src: src}, stated: c}
	if err := r.readHeader(); err != nil {
		if err == io.EOF || errors.Is(err, store.ErrCutFrame) {
			err = r.fault("the QCP file ends before its data")
		}
		return nil, nil, err
	}
	return r, r.codec, nil
}

func (r *qcpReader) read(n int) error {
	r.buf = r.space[:n]
	return r.next()
}

func (r *qcpReader) readHeader() error {
	if err := r.read(12); err != nil {
		return err
	}
	if string(r.buf[:4]) != "RIFF" || string(r.buf[8:]) != "QLCM" {
		return r.fault("%w: not a QCP file", store.ErrMagic)
	}
	for {
		if err := r.read(8); err != nil {
			return err
		}
		name := string(r.buf[:4])
		size := int64(binary.LittleEndian.Uint32(r.buf[4:]))
		end := r.end + size + size%2
		var err error
		switch {
		case name == "fmt ":
			err = r.readFormat(size)
		case name == "vrat" && size >= 4:
			err = r.readVariableRate(size)
		case name == "data" && r.codec == nil:
			return r.fault("the QCP data comes before its format")
		case name == "data":
			// A writer that cannot seek leaves the size at zero or all ones.
			r.stop = r.end + size
			if size == qcpUnsized || size == 0 && !r.atChunk(0) {
				r.stop = -1
			}
			return nil
		}
		if err == nil {
			_, err = io.CopyN(io.Discard, r.src, end-r.end)
		}
		if err != nil {
			return err
		}
		r.end = end
	}
}

// readVariableRate reads a vrat chunk: its flag and, if it is long enough, its count of packets.
func (r *qcpReader) readVariableRate(size int64) error {
	if err := r.read(4); err != nil {
		return err
	}
	r.fixed = binary.LittleEndian.Uint32(r.buf) == 0
	if size < 8 {
		return nil
	}
	if err := r.read(4); err != nil {
		return err
	}
	r.counted = int64(binary.LittleEndian.Uint32(r.buf))
	return nil
}

// atChunk reports whether one of the chunks that may follow the data comes after so many bytes.
func (r *qcpReader) atChunk(skip int) bool {
	next, _ := r.src.(*bufio.Reader).Peek(skip + 4)
	return bytes.HasSuffix(next, []byte("cnfg")) || bytes.HasSuffix(next, []byte("text"))
}

// goesOn reports whether frames follow the end that the data chunk states. They
// do if a writer was stopped before it could correct its header.
func (r *qcpReader) goesOn() bool {
	next, _ := r.src.(*bufio.Reader).Peek(512)
	if len(next) == 0 || r.atChunk(0) {
		return false
	}
	hasPadOctet := r.end%2 == 1 && next[0] == 0
	if hasPadOctet && (len(next) == 1 || r.atChunk(1)) {
		return false
	}
	if r.frames >= r.counted && slices.Max(next) == 0 {
		return false // more padding
	}
	r.trailing = next[0] > byte(store.Erasure) && next[0] != erasure3GPP2
	return !r.trailing
}

func (r *qcpReader) Notes() (notes []string) {
	notes = text.Note(notes, r.beyond, "frame", "found after the end that the QCP header states, and read too")
	if r.trailing {
		notes = append(notes, fmt.Sprintf("what follows byte %d is no frame, and is not read", r.end))
	}
	if r.done && r.counted != 0 && r.counted != r.frames {
		notes = append(notes, fmt.Sprintf("the QCP header counts %d frames, and the file holds %d", r.counted, r.frames))
	}
	return notes
}

func (r *qcpReader) readFormat(size int64) error {
	want := binary.Size(r.format)
	if size < int64(want) {
		return r.fault("the QCP format chunk has %d bytes, not %d", size, want)
	}
	if err := r.read(want); err != nil {
		return err
	}
	if _, err := binary.Decode(r.buf, binary.LittleEndian, &r.format); err != nil {
		return err
	}
	guid := string(r.format.GUID[:])
	for c, q := range qcpCodecs {
		if slices.Contains(q.guids, guid) {
			r.codec = c
			r.erasure = q.erasure
			return nil
		}
	}
	if guid == guid4GV {
		if r.stated != evrc.B {
			return ErrUnsure
		}
		r.codec = evrc.B
		r.erasure = []byte{erasure3GPP2}
		return nil
	}
	name, _, _ := bytes.Cut(r.format.Name[:], []byte{0})
	held := fmt.Sprintf("%q", name)
	if guid[1:] == qcelpGUID {
		held = "QCELP-13K"
	}
	return fmt.Errorf("the QCP file holds %s; only EVRC and SMV are supported", held)
}

// packetSize returns the octets that follow a rate octet.
func (r *qcpReader) packetSize(rate byte, frameSize int) int {
	if r.fixed {
		return min(int(r.format.PacketSize), len(r.space)) - 1
	}
	for _, entry := range r.format.Rates[:min(r.format.NumRates, 8)] {
		if entry.Octet == rate {
			return int(entry.Size)
		}
	}
	return frameSize
}

func (r *qcpReader) Next() (store.Frame, error) {
	atStatedEnd := r.stop >= 0 && r.end >= r.stop
	if !r.done && atStatedEnd {
		r.done = !r.goesOn()
	}
	if r.done {
		return store.Frame{}, io.EOF
	}
	f, err := r.readFrame()
	if err != nil {
		r.done = err == io.EOF
		return f, err
	}
	r.frames++
	if r.stop >= 0 && r.end > r.stop {
		r.beyond++
	}
	return f, nil
}

func (r *qcpReader) readFrame() (store.Frame, error) {
	err := r.read(1)
	if err == io.EOF && r.stop >= 0 {
		return store.Frame{}, r.fault("the file ends %d bytes before its data does", r.stop-r.end)
	}
	if err != nil {
		return store.Frame{}, err
	}
	start := r.offset
	rate := r.buf[0]
	t := store.FrameType(rate)
	size := 0
	switch {
	case r.codec.Slots(t) != 0:
		size = r.codec.Types[t].Size
	case rate == r.erasure[0]:
		t = store.Erasure
		size = len(r.erasure) - 1
	case rate == erasure3GPP2:
		t = store.Erasure
	default:
		return store.Frame{}, r.fault("%w %d for %s", store.ErrReservedType, rate, r.codec.Name)
	}
	stored := r.packetSize(rate, size)
	mayBePadded := r.fixed || size == 0
	if stored < size || stored > size && !mayBePadded {
		return store.Frame{}, r.fault("%w: the header gives rate %d %d octets, not %d", store.ErrInvalidFrame, rate, stored, size)
	}
	err = r.read(stored)
	r.offset = start
	crossesEnd := start < r.stop && r.end > r.stop
	isLastCounted := r.frames >= r.counted-1
	switch {
	case err == io.EOF, errors.Is(err, store.ErrCutFrame), err == nil && crossesEnd && isLastCounted:
		return store.Frame{}, r.fault("%w", store.ErrCutFrame)
	case err != nil:
		return store.Frame{}, err
	case t == store.Erasure && size > 0 && !bytes.Equal(r.buf[:size], r.erasure[1:]):
		return store.Frame{}, r.fault("%w %d for %s", store.ErrReservedType, rate, r.codec.Name)
	}
	return store.Frame{Type: t, Data: r.buf[:r.codec.Types[t].Size]}, nil
}
