package rfc3558

import (
	"fmt"

	"github.com/vocfile/vocfile/internal/fmtp"
	"github.com/vocfile/vocfile/store"
)

// compact is the compact bundled format, RFC 4788 section 4: frames end to
// end, all of the one rate that the fixedrate parameter names.
type compact struct {
	anyFrames
	codec *store.Codec
	rate  store.FrameType
	fixed bool // rate was stated or has been seen, and is not just the default
}

func compactEncoding(c *store.Codec, name string, modes bool) store.Encoding {
	return store.Encoding{
		Name: name, DefaultFrames: 1, Guesses: []string{"fixedrate=1", "fixedrate=0.5"},
		NewUnpacker: func(params string) (store.Unpacker, error) { return newCompact(c, params, modes) },
		NewPacker:   func(params string) (store.Packer, error) { return newCompact(c, params, modes) },
	}
}

func newCompact(c *store.Codec, params string, modes bool) (format, error) {
	value, stated := fmtp.Get(params, "fixedrate")
	if modes { // RFC 5188 section 9.1.3; the whole session has one mode
		mode, sent := fmtp.Get(params, "sendmode")
		if !sent && !stated {
			mode, _ = fmtp.Get(params, "mode-set-recv")
		}
		switch {
		case mode == "4":
			return &compact{codec: c, rate: Full, fixed: true}, nil
		case mode == "7":
			return &compact{codec: c, rate: Half, fixed: true}, nil
		case sent && mode != "0":
			return nil, fmt.Errorf("sendmode is 0, 4 or 7, not %q", mode)
		}
	}
	switch {
	case !stated || value == "0.5":
		return &compact{codec: c, rate: Half, fixed: stated}, nil
	case value == "1" || value == "1.0":
		return &compact{codec: c, rate: Full, fixed: true}, nil
	default:
		return nil, fmt.Errorf("fixedrate is 0.5 or 1, not %q", value)
	}
}

func (c *compact) Unpack(p *store.Payload, data []byte, _ int) error {
	size := c.codec.Types[c.rate].Size
	if len(data)%size != 0 {
		return store.ErrInvalidPayload
	}
	*p = store.Payload{Frames: p.Frames[:0]}
	for ; len(data) > 0; data = data[size:] {
		p.Frames = append(p.Frames, store.Frame{Type: c.rate, Data: data[:size]})
	}
	return nil
}

func (c *compact) Survey(f store.Frame) error {
	if !c.fixed && (f.Type == Full || f.Type == Half) {
		c.rate = f.Type
		c.fixed = true
	}
	if f.Type != c.rate {
		return fmt.Errorf("it carries one rate, here %s, and this frame is %s", c.codec.Types[c.rate].Name, c.codec.Types[f.Type].Name)
	}
	return nil
}

func (c *compact) Params() string {
	if c.rate == Full {
		return "fixedrate=1"
	}
	return "fixedrate=0.5"
}

func (*compact) Append(dst []byte, p store.Payload) ([]byte, int) {
	return appendData(dst, p.Frames), 0
}
