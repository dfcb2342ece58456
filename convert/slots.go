package convert

import (
	"cmp"
	"time"

	"github.com/vocfile/vocfile/convert/internal/layout"
	"github.com/vocfile/vocfile/store"
)

// ticksOfSlot returns the length of the slots that a Packetizer counts. A sampled codec has one for each tick.
func ticksOfSlot(c *store.Codec) int64 {
	if c.Sampled {
		return 1
	}
	return int64(c.SlotTicks)
}

func lengthOf(c *store.Codec, slots int64) time.Duration {
	return time.Duration(slots*ticksOfSlot(c)) * (time.Second / time.Duration(c.ClockRate))
}

// slotsOf returns the length of a frame, or of a piece from [inPieces].
func slotsOf(c *store.Codec, f store.Frame) int64 {
	if c.Sampled {
		return int64(cmp.Or(len(f.Data), c.SlotTicks))
	}
	return int64(c.Slots(f.Type))
}

// inPieces cuts each partial frame of a sampled codec into pieces of one type, which have an octet for each tick.
func inPieces(c *store.Codec, frames store.FrameReader) store.FrameReader {
	var samples, types []byte
	return layout.ReaderFunc(func() (store.Frame, error) {
		if len(samples) == 0 {
			f, err := frames.Next()
			if err != nil || f.Type != store.Partial {
				return f, err
			}
			samples = f.Data[:c.SlotTicks]
			types = f.Data[c.SlotTicks:]
		}
		n := 1
		for n < len(types) && types[n] == types[0] {
			n++
		}
		piece := store.Frame{Type: store.FrameType(types[0]), Data: samples[:n]}
		if piece.Type != store.Samples && piece.Type != store.Erasure {
			piece.Type = store.Silence
		}
		samples = samples[n:]
		types = types[n:]
		return piece, nil
	})
}
