package convert

import (
	"encoding/binary"
	"io"
	"math"
	"time"

	"github.com/vocfile/vocfile/convert/internal/decoder"
)

// Read implements [io.Reader]. The first call starts the decoders.
func (a *Audio) Read(p []byte) (int, error) {
	if len(a.unread) == 0 && a.err == nil {
		a.err = a.mix()
		for a.fallBack(a.err) {
			a.err = a.mix()
		}
	}
	if len(a.unread) == 0 {
		return 0, a.err
	}
	n := copy(p, a.unread)
	a.unread = a.unread[n:]
	return n, nil
}

func (a *Audio) mix() error {
	if a.mixer != nil {
		return a.mixer.next()
	}
	const block = 16 << 10 // samples
	if a.mixed == nil {
		a.mono = make([]byte, 2*block)
		a.mixed = make([]byte, 2*block*a.Channels)
		for _, t := range a.tracks {
			if err := t.Start(a.ctx); err != nil {
				return err
			}
		}
	}
	if err := a.ctx.Err(); err != nil {
		return err
	}
	n := int(min(a.left, block))
	channel := -1
	for i, t := range a.tracks {
		mixed := i > 0 && a.sources[i].Mixed
		if !mixed {
			channel++
		}
		if n == 0 {
			if err := t.Finish(); err != nil {
				return err
			}
			continue
		}
		if err := t.Read(a.mono[:2*n]); err != nil {
			return err
		}
		a.mute(a.mono[:2*n], a.sources[i])
		a.put(a.mono[:2*n], channel, mixed)
	}
	if n == 0 {
		return io.EOF
	}
	a.left -= int64(n)
	a.unread = a.mixed[:2*n*a.Channels]
	return nil
}

// mute clears what is muted of a track's next samples.
func (a *Audio) mute(mono []byte, t Track) {
	first := a.from + a.Samples - a.left
	index := func(at time.Duration) int64 {
		return 2 * min(max(decoder.SamplesIn(t.Offset+at, a.SampleRate)-first, 0), int64(len(mono)/2))
	}
	for _, m := range t.File.muted {
		clear(mono[index(m.At()):index(m.At()+max(m.Length(), 0))])
	}
}

// put writes samples to a channel, or adds them to what that has.
func (a *Audio) put(mono []byte, channel int, add bool) {
	for i := range len(mono) / 2 {
		at := a.mixed[2*(i*a.Channels+channel):]
		sample := int(int16(binary.LittleEndian.Uint16(mono[2*i:])))
		if add {
			sample += int(int16(binary.LittleEndian.Uint16(at)))
		}
		binary.LittleEndian.PutUint16(at, uint16(min(max(sample, math.MinInt16), math.MaxInt16)))
	}
}

// Close stops the decoders and removes their files.
func (a *Audio) Close() error {
	for _, t := range a.tracks {
		t.Stop()
	}
	if a.mixer != nil {
		a.mixer.stop()
	}
	a.tracks = nil
	a.unread = nil
	a.err = io.ErrClosedPipe
	return nil
}
