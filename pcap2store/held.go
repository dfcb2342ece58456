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

// callHasChanged gives a recording its Output once its call turns out to be selected.
func (k *sink) callHasChanged() {
	r := k.recording
	if r == nil {
		return
	}
	r.flushed = needsFlush
	switch {
	case r.selected:
	case !k.stream.isSelected():
		if k.stream.hasAnsweredCall() {
			r.held = r.held.discard()
		}
	case r.held == nil && k.shared.opts.Create != nil:
		k.refuse(fmt.Errorf("its frames are %w: its call was learnt too late to keep them, so select it by its SSRC", ErrLeftOut))
	default:
		r.update(k.stream.account())
		r.create()
		if r.out != nil {
			k.shared.fail(r.held.copyTo(r.out, r.Codec))
		}
		r.held = r.held.discard()
	}
}

func (h *heldFrames) copyTo(out Output, c *store.Codec) error {
	frames, err := store.NewReader(bytes.NewReader(h.file), c)
	if err != nil {
		return err
	}
	return convert.Copy(out, frames)
}
