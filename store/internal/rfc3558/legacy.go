package rfc3558

import "github.com/vocfile/vocfile/store"

// legacy is the EVRC encapsulation that preceded RFC 3558, with one octet of
// contents per frame:
//
//	|R|R| LLL | NNN |F|D|   type    |  ...  |F|D|   type    | frames
//
// F says that another entry follows. D, a request to reduce the rate, is ignored.
type legacy struct {
	anyFrames
	codec *store.Codec
}

const (
	legacyMore      = 0x80
	legacyType      = 0x3f
	legacyErasure   = 14
	legacyMaxFrames = 32 // when interleaved, as in the format that succeeded it
)

func (l legacy) Unpack(p *store.Payload, data []byte, _ int) error {
	*p = store.Payload{Frames: p.Frames[:0]}
	if len(data) == 0 {
		return nil
	}
	if !readInterleave(p, data[0]) {
		return store.ErrInvalidPayload
	}
	for i, entry := range data[1:] {
		t := store.FrameType(entry & legacyType)
		if t == store.Erasure || p.Interleave > 0 && i == legacyMaxFrames {
			break
		}
		if t == legacyErasure {
			t = store.Erasure
		}
		p.Frames = append(p.Frames, store.Frame{Type: t})
		if entry&legacyMore == 0 {
			return readFrames(l.codec, p.Frames, data[2+i:])
		}
	}
	return store.ErrInvalidPayload
}

func (legacy) Append(dst []byte, p store.Payload) ([]byte, int) {
	dst = append(dst, interleaveOctet(p))
	for _, f := range p.Frames {
		t := f.Type
		if t == store.Erasure {
			t = legacyErasure
		}
		dst = append(dst, legacyMore|byte(t))
	}
	dst[len(dst)-1] &^= legacyMore
	return appendData(dst, p.Frames), 0
}
