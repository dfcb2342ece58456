package timeline

import "github.com/vocfile/vocfile/store"

// pendingFrames holds, by slot, the frames of an interleave group that wait
// for those between them. A group is at most 32 frames in each of 8 packets,
// and only codecs with frames of one slot and at most 22 octets interleave.
type pendingFrames [256]struct {
	filled bool
	typ    store.FrameType
	size   uint8
	data   [22]byte
}

// scatter places a packet's frames from the next slot on, Interleave+1 apart.
// A frame whose slot is taken gets the next free one.
func (p *placer) scatter(payload *store.Payload) {
	if p.pending == nil {
		p.pending = new(pendingFrames)
	}
	slot := p.next
	for _, f := range payload.Frames {
		for slot = max(slot, p.next); ; slot++ {
			for slot >= p.next+int64(len(p.pending)) {
				p.writePending()
			}
			if e := &p.pending[uint8(slot)]; !e.filled {
				e.filled = true
				e.typ = f.Type
				e.size = uint8(copy(e.data[:], f.Data))
				break
			}
		}
		p.waiting++
		slot += int64(payload.Interleave) + 1
	}
	for p.pending[uint8(p.next)].filled {
		p.writePending()
	}
}

// writePending writes the next slot, as an erasure if no frame waits for it.
func (p *placer) writePending() {
	f := store.Frame{Type: store.Erasure}
	if e := &p.pending[uint8(p.next)]; e.filled {
		f = store.Frame{Type: e.typ, Data: e.data[:e.size]}
		e.filled = false
		p.waiting--
	} else {
		p.erasable--
	}
	if p.err == nil {
		p.err = p.opts.Frames.WriteFrame(f)
	}
	p.next++
}

// seal writes an unfinished group. Its other packets then come too late.
func (p *placer) seal() {
	if p.waiting > 0 {
		p.sealed = true
	}
	for p.waiting > 0 {
		p.writePending()
	}
}
