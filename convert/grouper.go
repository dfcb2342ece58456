package convert

import (
	"io"

	"github.com/vocfile/vocfile/store"
)

// gap is a run of slots that are not sent.
type gap struct {
	erasures, silence int64
	runs              int // of erasures and of silence, in turn
	endsSilent        bool
}

func (g gap) slots() int64 { return g.erasures + g.silence }

func (g *gap) add(silent bool, slots int64) {
	if g.runs == 0 || silent != g.endsSilent {
		g.runs++
	}
	g.endsSilent = silent
	if silent {
		g.silence += slots
	} else {
		g.erasures += slots
	}
}

// isSent reports whether a stored frame is one that a sender transmits.
func isSent(c *store.Codec, f store.Frame) bool { return f.Type != store.Erasure && f.Type != c.Unsent }

// group is frames in a row that share a packet or an interleave group.
type group struct {
	before gap
	slot   int64
	frames []store.Frame
	// afterNoise says that the last frame sent before it was of background noise.
	afterNoise bool
}

// grouper cuts a recording into groups.
type grouper struct {
	frames             store.FrameReader
	codec              *store.Codec
	packer             store.Packer
	perPacket, packets int
	// pauses says that empty slots after a frame of background noise are a pause
	// and no loss. The EVRC family stores both as erasures.
	pauses bool
	timing *Timing // which knows better, if it is set

	ahead    store.Frame // read, but part of the next group
	hasAhead bool
	slot     int64
	list     []store.Frame
	data     []byte
	quiet    bool  // the last frame with octets was background noise
	split    int64 // groups that the MTU cut short
	cleared  int64 // frames with spare bits set
}

// next returns a group that is valid until the following call. With io.EOF it
// returns the gap at the end of the recording.
func (g *grouper) next() (group, error) {
	out := group{frames: g.list[:0], afterNoise: g.quiet}
	g.data = g.data[:0]
	for len(out.frames)/g.packets < g.perPacket {
		err := g.readAhead()
		if err == io.EOF && len(out.frames) > 0 {
			break
		}
		if err != nil {
			return out, err
		}
		f := g.ahead
		sent := isSent(g.codec, f)
		if len(out.frames) == 0 {
			out.slot = g.slot
		} else if !sent || !g.packer.Joins(out.frames, f, g.perPacket) {
			break
		} else if len(g.data)+len(f.Data)+frameOverhead*(len(out.frames)+1) > maxPayload*g.packets {
			g.split++
			break
		}
		if sent {
			out.frames = append(out.frames, g.keep(f))
		} else {
			out.before.add(g.isPause(f), slotsOf(g.codec, f))
		}
		g.slot += slotsOf(g.codec, f)
		g.hasAhead = false
	}
	g.list = out.frames
	return out, nil
}

func (g *grouper) readAhead() (err error) {
	if g.hasAhead {
		return nil
	}
	g.ahead, err = g.frames.Next()
	g.hasAhead = err == nil
	return err
}

// keep returns a copy of a frame for the present group, with its spare bits cleared.
func (g *grouper) keep(f store.Frame) store.Frame {
	start := len(g.data)
	g.data = append(g.data, f.Data...)
	if len(f.Data) > 0 {
		info := g.codec.Type(f.Type)
		g.quiet = info.Noise
		if last := &g.data[len(g.data)-1]; *last&info.Spare != 0 {
			*last &^= info.Spare
			g.cleared++
		}
	}
	return store.Frame{Type: f.Type, Data: g.data[start:]}
}

// isPause reports whether nothing was sent in an empty slot.
func (g *grouper) isPause(f store.Frame) bool {
	if f.Type == store.Silence {
		return true
	}
	if lost, known := g.timing.WasLost(lengthOf(g.codec, g.slot)); known && g.pauses {
		return !lost
	}
	return g.pauses && g.quiet
}
