package rfc3558

import "github.com/vocfile/vocfile/store"

// headerFree is the format of RFC 3558 section 4.2: one frame, whose size
// gives its type. An empty payload is a blank frame.
type headerFree struct {
	anyFrames
	bySize [23]store.FrameType // Erasure where no type has that size
}

func newHeaderFree(c *store.Codec) *headerFree {
	h := new(headerFree)
	for size := 1; size < len(h.bySize); size++ {
		h.bySize[size] = store.Erasure
		for t, info := range c.Types {
			if info.Size == size {
				h.bySize[size] = store.FrameType(t)
			}
		}
	}
	return h
}

func (h *headerFree) Unpack(p *store.Payload, data []byte, _ int) error {
	if len(data) >= len(h.bySize) || h.bySize[len(data)] == store.Erasure {
		return store.ErrInvalidPayload
	}
	*p = store.Payload{Frames: p.Frames[:0]}
	p.Frames = append(p.Frames, store.Frame{Type: h.bySize[len(data)], Data: data})
	return nil
}

func (*headerFree) Append(dst []byte, p store.Payload) ([]byte, int) {
	return appendData(dst, p.Frames), 0
}
