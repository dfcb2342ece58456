package convert

import (
	"context"
	"encoding/binary"
	"errors"
	"io"
	"math"
	"slices"
	"time"

	"github.com/vocfile/vocfile/convert/internal/decoder"
)

// Part is some tracks of a mix. Their offsets count from its start, and may be negative.
type Part struct {
	Tracks []Track
	// Done is called when its files are no longer needed.
	Done func()
}

// Mix describes one channel that has any number of recordings on one clock.
type Mix struct {
	// SampleRate is the highest of any track.
	SampleRate int
	Length     time.Duration
	// Next returns the parts in the order in which they begin, and then nil. It is called as the audio is read.
	Next func() (*Part, error)
}

// DecodeMix returns the audio of a mix. A track is decoded only while it lasts, and what would be
// too loud is turned down. The Start and Duration of opts are not used. The caller must call [Audio.Close].
func DecodeMix(ctx context.Context, opts DecodeOptions, m Mix) *Audio {
	if m.SampleRate <= 0 || m.Length < 0 {
		return &Audio{SampleRate: 8000, Channels: 1, err: errors.New("a mix needs a sample rate, and a length that is not negative")}
	}
	samples := decoder.SamplesIn(m.Length, m.SampleRate)
	opts.leastRate = m.SampleRate
	a := &Audio{SampleRate: m.SampleRate, Channels: 1, Samples: samples, left: samples, ctx: ctx, opts: opts}
	a.mixer = &mixer{Mix: m, out: a, gain: 1}
	return a
}

type mixer struct {
	Mix
	out    *Audio
	tracks []*openTrack
	latest int64 // the sample at which the last part begins
	isLast bool  // Next has no more
	gain   float64
	sum    []float64 // the block that is being made
	gains  []float64 // for each of its samples
	pcm    []byte
}

// openTrack is a track that has not ended.
type openTrack struct {
	Track
	begins int64
	audio  *Audio // nil until it begins
	done   func()
}

func (m *mixer) samples(d time.Duration) int64 {
	if d < 0 {
		return -decoder.SamplesIn(-d, m.SampleRate)
	}
	return decoder.SamplesIn(d, m.SampleRate)
}

// next makes a block of samples.
func (m *mixer) next() error {
	const block = 8 << 10
	a := m.out
	at := a.Samples - a.left
	n := min(a.left, block)
	if err := a.ctx.Err(); err != nil {
		return err
	}
	if n == 0 {
		return io.EOF
	}
	if err := m.takeParts(at + n); err != nil {
		return err
	}
	m.sum = append(m.sum[:0], make([]float64, n)...)
	for _, t := range m.tracks {
		if err := m.play(t, at); err != nil {
			return err
		}
	}
	m.tracks = slices.DeleteFunc(m.tracks, func(t *openTrack) bool { return t.done == nil })
	m.limit()
	a.mixed = a.mixed[:0]
	for _, sample := range m.sum {
		a.mixed = binary.LittleEndian.AppendUint16(a.mixed, uint16(int16(math.Round(sample))))
	}
	a.unread = a.mixed
	a.left -= n
	return nil
}

// takeParts gets all that begin before some sample. One may begin a little before the one that it follows.
func (m *mixer) takeParts(until int64) error {
	const early = 15 * time.Second
	for !m.isLast && m.latest < until+m.samples(early) {
		p, err := m.Next()
		m.isLast = p == nil
		if p == nil || err != nil {
			return err
		}
		open := len(p.Tracks)
		done := func() {
			open--
			if open == 0 {
				p.Done()
			}
		}
		m.latest = math.MaxInt64
		for _, t := range p.Tracks {
			m.tracks = append(m.tracks, &openTrack{Track: t, begins: m.samples(t.Offset), done: done})
			m.latest = min(m.latest, m.samples(t.Offset))
		}
		if len(p.Tracks) == 0 {
			m.latest = 0
			p.Done()
		}
	}
	return nil
}

// play adds a track to the block that begins at some sample, and stops it at its end.
func (m *mixer) play(t *openTrack, at int64) error {
	from := max(t.begins-at, 0)
	if from >= int64(len(m.sum)) {
		return nil
	}
	if t.audio == nil {
		sample := time.Second / time.Duration(m.SampleRate)
		opts := m.out.opts
		opts.Start = time.Duration(at+from-t.begins) * sample
		opts.Duration = time.Duration(m.out.Samples-at-from) * sample
		if opts.Start+sample > t.File.Duration() {
			t.stop()
			return nil
		}
		var err error
		if t.audio, err = Decode(m.out.ctx, opts, Track{File: t.File}); err != nil {
			return err
		}
	}
	size := 2 * (len(m.sum) - int(from))
	m.pcm = slices.Grow(m.pcm[:0], size)[:size]
	n, _ := io.ReadFull(t.audio, m.pcm)
	for i := range n / 2 {
		m.sum[int(from)+i] += float64(int16(binary.LittleEndian.Uint16(m.pcm[2*i:])))
	}
	if _, err := t.audio.Read(nil); err != io.EOF {
		return err
	}
	m.note(t.audio.Notes)
	t.stop()
	return nil
}

func (m *mixer) note(notes []string) {
	const most = 20
	for _, note := range notes {
		if len(m.out.Notes) < most && !slices.Contains(m.out.Notes, note) {
			m.out.Notes = append(m.out.Notes, note)
		}
	}
}

// limit turns the block down around its peaks: within 5 ms before one, and for up to half a second after it.
func (m *mixer) limit() {
	const ceiling = 32000
	attack := 200 / float64(m.SampleRate)
	release := 2 / float64(m.SampleRate)
	m.gains = m.gains[:0]
	for _, sample := range m.sum {
		m.gain = min(m.gain+release, 1, ceiling/max(math.Abs(sample), 1))
		m.gains = append(m.gains, m.gain)
	}
	gain := m.gain
	for i := range slices.Backward(m.sum) {
		gain = min(gain+attack, m.gains[i])
		m.sum[i] *= gain
	}
}

func (t *openTrack) stop() {
	if t.audio != nil {
		t.audio.Close()
	}
	if t.done != nil {
		t.done()
	}
	t.done = nil
}

func (m *mixer) stop() {
	for _, t := range m.tracks {
		t.stop()
	}
	m.tracks = nil
}
