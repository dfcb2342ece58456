package timeline

import "github.com/vocfile/vocfile/store"

// framer holds the slot of a sampled codec that is being filled, in the form of a [store.Partial].
type framer struct {
	data            []byte
	filled, arrived int // ticks
}

// writeSamples writes the samples of a packet after all that have been written.
func (p *placer) writeSamples(samples []byte) {
	size := p.codec.SlotTicks
	p.next += int64(len(samples))
	for len(samples) > 0 && p.err == nil {
		n := min(size-p.framer.filled, len(samples))
		if n == size {
			p.err = p.opts.Frames.WriteFrame(store.Frame{Type: store.Samples, Data: samples[:n]})
		} else {
			p.addToSlot(store.Samples, samples[:n], n)
		}
		samples = samples[n:]
	}
}

// skipSamples writes ticks that are silent or lost.
func (p *placer) skipSamples(t store.FrameType, ticks int64) {
	size := p.codec.SlotTicks
	p.next += ticks
	for ticks > 0 && p.err == nil {
		n := int(min(int64(size-p.framer.filled), ticks))
		if n == size {
			p.writeSlot(store.Frame{Type: t})
		} else {
			p.addToSlot(t, nil, n)
		}
		ticks -= int64(n)
	}
}

// addToSlot takes ticks of one type that do not reach beyond the slot, and writes it if it is full.
func (p *placer) addToSlot(t store.FrameType, samples []byte, ticks int) {
	f := &p.framer
	size := p.codec.SlotTicks
	if len(f.data) != 2*size {
		f.data = make([]byte, 2*size)
	}
	for i := f.filled; i < f.filled+ticks; i++ {
		f.data[i] = p.codec.Idle
		f.data[size+i] = byte(t)
	}
	f.arrived += copy(f.data[f.filled:], samples)
	f.filled += ticks
	if f.filled < size {
		return
	}
	frame := store.Frame{Type: store.Partial, Data: f.data}
	switch f.arrived {
	case 0:
		frame = store.Frame{Type: t}
	case size:
		frame = store.Frame{Type: store.Samples, Data: f.data[:size]}
	}
	f.filled = 0
	f.arrived = 0
	p.writeSlot(frame)
}

func (p *placer) writeSlot(f store.Frame) {
	if f.Type == store.Silence {
		p.stats.Silence++
	}
	p.err = p.opts.Frames.WriteFrame(f)
}
