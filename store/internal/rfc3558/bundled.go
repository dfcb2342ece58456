package rfc3558

import "github.com/vocfile/vocfile/store"

// bundled is the interleaved/bundled format, RFC 3558 section 4.1:
//
//	|R|R| LLL | NNN | MMM |  Count  |  ToC  |  ...  |  ToC  |padding| frames
//
// The reserved bits, the mode request MMM and the padding are ignored.
type bundled struct {
	anyFrames
	codec *store.Codec
}

func (b bundled) Unpack(p *store.Payload, data []byte, _ int) error {
	*p = store.Payload{Frames: p.Frames[:0]}
	if len(data) == 0 {
		return nil
	}
	if len(data) < 3 || !readInterleave(p, data[0]) {
		return store.ErrInvalidPayload
	}
	count := int(data[1]&0x1f) + 1
	head := 2 + (count+1)/2
	if len(data) < head {
		return store.ErrInvalidPayload
	}
	for i := range count {
		toc := data[2+i/2] >> (4 - i%2*4) & 0x0f
		p.Frames = append(p.Frames, store.Frame{Type: store.FrameType(toc)})
	}
	return readFrames(b.codec, p.Frames, data[head:])
}

func (bundled) Append(dst []byte, p store.Payload) ([]byte, int) {
	dst = append(dst, interleaveOctet(p), byte(len(p.Frames)-1))
	for i, f := range p.Frames {
		if i%2 == 0 {
			dst = append(dst, byte(f.Type)<<4)
		} else {
			dst[len(dst)-1] |= byte(f.Type)
		}
	}
	return appendData(dst, p.Frames), 0
}

func interleaveOctet(p store.Payload) byte { return byte(p.Interleave<<3 | p.Index) }

func readInterleave(p *store.Payload, octet byte) (valid bool) {
	p.Interleave = int(octet >> 3 & 7)
	p.Index = int(octet & 7)
	return p.Index <= p.Interleave
}

// readFrames gives the frames, whose types are set, their share of data. The
// table of contents must account for every octet (RFC 3558 section 9.2).
func readFrames(c *store.Codec, frames []store.Frame, data []byte) error {
	for i := range frames {
		t := frames[i].Type
		if c.Slots(t) == 0 || len(data) < c.Types[t].Size {
			return store.ErrInvalidPayload
		}
		size := c.Types[t].Size
		frames[i].Data = data[:size]
		data = data[size:]
	}
	if len(data) != 0 {
		return store.ErrInvalidPayload
	}
	return nil
}
