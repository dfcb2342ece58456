package convert

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/vocfile/vocfile/convert/internal/decoder"
	"github.com/vocfile/vocfile/store"
)

// DefaultDecoderTimeout is how long a decoder may neither read nor write.
const DefaultDecoderTimeout = 10 * time.Second

// DecodeOptions choose the decoders and the part to decode. With the zero
// value, all is decoded by the known decoders that are on PATH.
type DecodeOptions struct {
	// Decoder, if it has a Command, is used whatever the codec. It gets the
	// base layer of TSVCIS unless its Input is [LayoutStorage].
	Decoder Decoder
	// ByCodec is consulted next.
	ByCodec map[*store.Codec]Decoder
	// UseFiles gives the decoder temporary files instead of pipes, for a
	// program that must seek. On Windows {in} and {out} are always files.
	UseFiles bool
	Timeout  time.Duration // 0 for [DefaultDecoderTimeout]

	Start    time.Duration
	Duration time.Duration // 0 for all the rest

	leastRate int
	broken    []string // known commands that could not be started
}

// Track is one channel of audio.
type Track struct {
	File *File
	// Offset is the silence before the recording.
	Offset time.Duration
	// Mixed adds it to the channel of the track before it.
	Mixed bool
}

// Audio is decoded sound: 16-bit little-endian samples, the channels in turn.
type Audio struct {
	SampleRate int
	Channels   int
	Samples    int64 // in each channel
	// Notes may grow with the first read, if a known decoder gives way to the next.
	Notes []string

	ctx     context.Context
	opts    DecodeOptions
	sources []Track
	from    int64
	tracks  []trackReader
	mixer   *mixer // in their place, for a mix
	left    int64  // samples not yet mixed
	mono    []byte
	mixed   []byte
	unread  []byte
	err     error
}

// trackReader gives the samples of one track.
type trackReader interface {
	Start(context.Context) error
	Read(pcm []byte) error
	Finish() error
	Stop()
}

// Decode returns the audio of one track, or of several as so many channels.
// It is exactly as long as the longest, and has the highest of their sample
// rates. Frames go to the decoders as the audio is read, in constant memory.
//
// The audio is sound only if reading it ends with [io.EOF]: a decoder that
// hangs, dies, or returns too little or too much is an error from Read. The
// caller must call [Audio.Close].
func Decode(ctx context.Context, opts DecodeOptions, tracks ...Track) (*Audio, error) {
	if len(tracks) == 0 || opts.Start < 0 || opts.Duration < 0 {
		return nil, errors.New("decoding needs a track, and a start and duration that are not negative")
	}
	opts.Timeout = cmp.Or(opts.Timeout, DefaultDecoderTimeout)
	rate := opts.leastRate
	for _, t := range tracks {
		rate = max(rate, t.File.codec.AudioRate())
	}
	a := &Audio{SampleRate: rate, ctx: ctx}
	var end int64
	for i, t := range tracks {
		if i == 0 || !t.Mixed {
			a.Channels++
		}
		end = max(end, decoder.SamplesIn(t.Offset+t.File.Duration(), rate))
	}
	from := decoder.SamplesIn(opts.Start, rate)
	if from > 0 && from >= end {
		return nil, fmt.Errorf("the recording ends at %v, before the start at %v", time.Duration(end)*(time.Second/time.Duration(rate)), opts.Start)
	}
	if opts.Duration > 0 {
		end = min(end, from+decoder.SamplesIn(opts.Duration, rate))
	}
	a.Samples = end - from
	a.left = a.Samples
	a.opts = opts
	a.sources = tracks
	a.from = from
	var err error
	if a.Notes, err = a.plan(); err != nil {
		return nil, err
	}
	return a, nil
}

// plan gives each track its decoders.
func (a *Audio) plan() (notes []string, err error) {
	var tracks []trackReader
	for _, t := range a.sources {
		open := func(from, to int64) (*decoder.Track, error) {
			track, more, err := newTrack(t.File, a.opts, from, to)
			notes = append(notes, more...)
			return track, err
		}
		from := a.from - decoder.SamplesIn(t.Offset, a.SampleRate)
		var track trackReader
		if t.File.codec.AudioRate() == a.SampleRate {
			track, err = open(from, from+a.Samples)
		} else { // every codec has 8 or 16 kHz
			track, err = decoder.NewDoubler(from, from+a.Samples, open)
		}
		if err != nil {
			return nil, err
		}
		tracks = append(tracks, track)
	}
	a.tracks = tracks
	return notes, nil
}

// fallBack replaces a known decoder that could not be started by the next, if there is one.
func (a *Audio) fallBack(failure error) bool {
	cause, ok := errors.AsType[*decoder.StartError](failure)
	if !ok || !cause.Command.Known {
		return false
	}
	hasBegun := a.left != a.Samples
	if hasBegun || a.mixer != nil {
		return false
	}
	for _, t := range a.tracks {
		t.Stop()
	}
	a.opts.broken = append(slices.Clip(a.opts.broken), cause.Command.Line)
	if _, err := a.plan(); err != nil {
		return false
	}
	a.mixed = nil
	a.Notes = append(a.Notes, fmt.Sprintf("%s cannot be started, so the next known decoder is used: %v", cause.Command.Words[0], cause))
	return true
}
