package pcap2store

import (
	"bytes"
	"fmt"

	"github.com/vocfile/vocfile/convert"
	"github.com/vocfile/vocfile/store"
)

// maxHeldBytes bounds the frames that wait for their call to be learnt: about 16
// hours of speech.
const maxHeldBytes = 64 << 20

// heldFrames keeps the frames of a stream without a call while Options.CallID
// selects one, since a later message may show that the stream is in it. A nil
// one holds nothing.
type heldFrames struct {
	shared *shared
	file   []byte // as in storage
}

func newHeldFrames(shared *shared, c *store.Codec) *heldFrames {
	shared.heldBytes.Add(int64(len(c.Magic)))
	return &heldFrames{shared, []byte(c.Magic)}
}

// add returns nil if there is no room.
func (h *heldFrames) add(c *store.Codec, f store.Frame) *heldFrames {
	if h == nil {
		return nil
	}
	h.file = c.Append(h.file, f)
	if h.shared.heldBytes.Add(int64(1+len(f.Data))) > maxHeldBytes {
		return h.discard()
	}
	return h
}

func (h *heldFrames) discard() *heldFrames {
	if h != nil {
		h.shared.heldBytes.Add(-int64(len(h.file)))
	}
	return nil
}

// reconsider gives a recording its Output once its call turns out to be selected.
func (k *sink) reconsider() {
	r, p := k.recording, k.pipeline
	switch {
	case r == nil || r.selected:
	case !p.selected():
		if p.calls.Answer != nil && p.calls.Call.SIP {
			r.held = r.held.discard()
		}
	case r.held == nil && p.shared.opts.Create != nil:
		k.refuse(fmt.Errorf("its frames are %w: its call was learnt too late to keep them, so select it by its SSRC", ErrLeftOut))
	default:
		r.update(p.account())
		if r.create(); r.out != nil {
			frames, err := store.NewReader(bytes.NewReader(r.held.file), r.Codec)
			if err == nil {
				err = convert.Copy(r.out, frames)
			}
			r.shared.fail(err)
		}
		r.held = r.held.discard()
	}
}
