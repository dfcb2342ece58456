package tetra

import "github.com/vocfile/vocfile/store"

// payloadFormat is section 4.2 of the draft: whole blocks, end to end.
type payloadFormat struct{}

func (payloadFormat) Unpack(p *store.Payload, data []byte, _ int) error {
	if len(data)%blockSize != 0 {
		return store.ErrInvalidPayload
	}
	*p = store.Payload{Frames: p.Frames[:0]}
	for ; len(data) > 0; data = data[blockSize:] {
		p.Frames = append(p.Frames, store.Frame{Type: Block, Data: data[:blockSize]})
	}
	return nil
}

func (payloadFormat) Survey(store.Frame) error { return nil }

func (payloadFormat) Params() string { return "" }

// Joins sends a second sub-block alone if its first is missing, so that the
// pairs after it share their packets again.
func (payloadFormat) Joins(packet []store.Frame, next store.Frame, limit int) bool {
	if limit%2 == 1 || len(packet) > 1 {
		return true
	}
	first, _ := Split(packet[0])
	following, _ := Split(next)
	return first.First() || !following.First()
}

func (payloadFormat) Append(dst []byte, p store.Payload) ([]byte, int) {
	for _, f := range p.Frames {
		dst = append(dst, f.Data...)
	}
	return dst, 0
}
