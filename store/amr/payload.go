package amr

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/vocfile/vocfile/internal/fmtp"
	"github.com/vocfile/vocfile/store"
)

const (
	// maxFrames bounds the work that a payload of empty frames can make. It is 5 s.
	maxFrames = 250
	// noRequest is the CMR that asks for no mode.
	noRequest = 15
)

// payloadFormat is the bandwidth-efficient mode of RFC 4867 section 4.3, or the
// octet-aligned one of section 4.4. They differ only in that the latter pads each field.
type payloadFormat struct {
	*member
	aligned bool
	modeSet []string // nil for all
	data    []byte   // of the frames of the last payload
}

func (m *member) newFormat(params string) (*payloadFormat, error) {
	for _, feature := range []struct{ parameter, off, what string }{
		{"crc", "0", "a CRC for each frame"},
		{"robust-sorting", "0", "robust sorting"},
		{"interleaving", "0", "interleaving"},
		{"channels", "1", "more than one channel"},
	} {
		if value, stated := fmtp.Get(params, feature.parameter); stated && value != feature.off {
			return nil, fmt.Errorf("%s (%s=%s) is %w", feature.what, feature.parameter, value, store.ErrUnsupported)
		}
	}
	f := &payloadFormat{member: m}
	aligned, stated := fmtp.Get(params, "octet-align")
	if stated && aligned != "0" && aligned != "1" {
		return nil, fmt.Errorf("octet-align is 0 or 1, not %q", aligned)
	}
	f.aligned = aligned == "1"
	if list, stated := fmtp.Get(params, "mode-set"); stated {
		f.modeSet = strings.Split(list, ",")
	}
	return f, nil
}

// padded returns the bits that a field takes up.
func (f *payloadFormat) padded(bits int) int {
	if f.aligned {
		return (bits + 7) &^ 7
	}
	return bits
}

// The fields before the frames: the mode request, and for each frame a bit that says whether another follows, and its entry.
const requestBits, contentsBits = 4, 6

func (f *payloadFormat) Unpack(p *store.Payload, data []byte, _ int) error {
	*p = store.Payload{Frames: p.Frames[:0], MayRepeat: true}
	if len(data) == 0 {
		return nil
	}
	at := f.padded(requestBits)
	frameBits := 0
	for follows := true; follows; at += f.padded(contentsBits) {
		if at+contentsBits > 8*len(data) || len(p.Frames) == maxFrames {
			return store.ErrInvalidPayload
		}
		contents := octetAt(data, at) >> (8 - contentsBits)
		follows = contents >= entries
		e := entry(contents % entries)
		mode := f.modes[e.index()]
		if mode.name == "" {
			return store.ErrInvalidPayload
		}
		frameBits += f.padded(mode.bits)
		p.Frames = append(p.Frames, store.Frame{Type: f.typeOf(e)})
		p.Unusual = p.Unusual || mode.bits > 0 && !e.isGood()
	}
	if (at+frameBits+7)/8 != len(data) {
		return store.ErrInvalidPayload
	}
	f.data = slices.Grow(f.data[:0], len(data)+len(p.Frames))
	for i := range p.Frames {
		bits := f.padded(f.modes[f.entryOf(p.Frames[i].Type).index()].bits)
		start := len(f.data)
		f.data = appendBitsAt(f.data, data, at, bits)
		p.Frames[i].Data = f.data[start:]
		at += bits
	}
	p.Unusual = p.Unusual || octetAt(data, at) != 0
	return nil
}

// octetAt returns the eight bits from one on. Those beyond the end are zero.
func octetAt(data []byte, bit int) byte {
	i := bit / 8
	var pair uint16
	if i < len(data) {
		pair = uint16(data[i]) << 8
	}
	if i+1 < len(data) {
		pair |= uint16(data[i+1])
	}
	return byte(pair >> (8 - bit%8))
}

// appendBitsAt appends some bits of data, padded with zeros to whole octets.
func appendBitsAt(dst, data []byte, at, bits int) []byte {
	for ; bits > 0; bits -= 8 {
		dst = append(dst, octetAt(data, at)&^(0xff>>min(bits, 8)))
		at += 8
	}
	return dst
}

func (f *payloadFormat) Survey(frame store.Frame) error {
	index := f.entryOf(frame.Type).index()
	if f.modeSet != nil && index < f.noise && !slices.Contains(f.modeSet, strconv.Itoa(int(index))) {
		return fmt.Errorf("its mode, %d, is not in mode-set", index)
	}
	return nil
}

func (f *payloadFormat) Params() string {
	if f.aligned {
		return "octet-align=1"
	}
	return ""
}

// Joins lets a talkspurt begin its own packet, which can then have the marker.
func (f *payloadFormat) Joins(packet []store.Frame, next store.Frame, _ int) bool {
	afterNoise := f.entryOf(packet[len(packet)-1].Type).index() == f.noise
	return !afterNoise || f.entryOf(next.Type).index() == f.noise
}

func (f *payloadFormat) Append(dst []byte, p store.Payload) ([]byte, int) {
	w := bitWriter{data: dst}
	w.write(noRequest<<(8-requestBits), f.padded(requestBits))
	for i, frame := range p.Frames {
		contents := byte(f.entryOf(frame.Type))
		if i < len(p.Frames)-1 {
			contents += entries
		}
		w.write(contents<<(8-contentsBits), f.padded(contentsBits))
	}
	for _, frame := range p.Frames {
		bits := f.padded(f.modes[f.entryOf(frame.Type).index()].bits)
		for i, octet := range frame.Data {
			w.write(octet, min(bits-8*i, 8))
		}
	}
	return w.data, 0
}

type bitWriter struct {
	data []byte
	free int // bits in its last octet
}

// write appends the first bits of an octet.
func (w *bitWriter) write(octet byte, bits int) {
	octet &^= 0xff >> bits
	if w.free > 0 {
		w.data[len(w.data)-1] |= octet >> (8 - w.free)
	}
	if bits > w.free {
		w.data = append(w.data, octet<<w.free)
		w.free += 8
	}
	w.free -= bits
}
