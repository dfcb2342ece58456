package decoder

import (
	"time"

	"github.com/vocfile/vocfile/convert/internal/layout"
	"github.com/vocfile/vocfile/store"
)

const (
	// Decoders conceal a loss by repeating the last sound, some of them for
	// ever. So a gap is decoded only for so long, fading at the end.
	concealSpeech = 200 * time.Millisecond
	concealNoise  = time.Second
	fadeTime      = 100 * time.Millisecond
	// warmUp is decoded and dropped before the start of a part, so that the
	// decoder's filters and predictors are in their usual state.
	warmUp = time.Second
)

// step is one piece of a recording's audio.
type step struct {
	rate    int    // the decoder
	feed    []byte // what it is fed for this step
	yields  int    // the samples that it makes of feed
	drop    int    // samples of its output to pass over, and then
	play    int    // samples to play
	silent  bool   // play zeros, not the decoder's output
	fadeEnd int    // samples from the first one played to the end of a fade; 0 for no fade
}

// plan turns frames into steps. It is deterministic, so the writer to each
// decoder and the reader from them all can follow it on their own, and none
// waits for another however much a decoder buffers.
type plan struct {
	frames   store.FrameReader
	codec    *store.Codec
	encoder  layout.Encoder
	from, to int64 // the samples wanted

	at      int64 // the sample at which the next frame begins
	conceal int   // samples of a gap that may still be decoded
	spare   int   // samples that the decoder has made beyond at
	rate    int   // that decoder
}

// SamplesIn returns the whole samples in a length of time.
func SamplesIn(d time.Duration, rate int) int64 {
	return int64(d / (time.Second / time.Duration(rate)))
}

// next appends the steps of the next frame that has any. It appends none at the end.
func (s *plan) next(steps []step) ([]step, error) {
	for start := len(steps); len(steps) == start; {
		if s.at >= s.to {
			return s.dropSpare(steps), nil
		}
		f, err := s.frames.Next()
		if err != nil {
			return nil, err // the Recording counted frames up to s.to
		}
		steps = s.frame(steps, f)
	}
	return steps, nil
}

func (s *plan) frame(steps []step, f store.Frame) []step {
	info := s.codec.Type(f.Type)
	slot := s.codec.SlotSamples()
	begin := s.at
	length := info.Slots * slot
	s.at += int64(length)
	c := step{silent: true}
	if begin >= s.from-SamplesIn(warmUp, s.codec.AudioRate()) {
		steps, c = s.decode(steps, f)
	}
	skip := int(min(max(s.from-begin, 0), int64(length)))
	c.play = int(max(min(s.at, s.to)-begin-int64(skip), 0))
	if !c.silent {
		c.drop = skip
		c.fadeEnd = max(c.fadeEnd-skip, 0)
		s.spare += c.yields - c.drop - c.play
	} else if c.play == 0 {
		return steps
	}
	return append(steps, c)
}

// decode says what a frame is played from.
func (s *plan) decode(steps []step, f store.Frame) ([]step, step) {
	slot := s.codec.SlotSamples()
	var c step
	if layout.IsGap(s.encoder, f) {
		if s.conceal < slot || !s.encoder.Conceals() {
			return s.dropSpare(steps), step{silent: true}
		}
		c.fadeEnd = s.conceal
		s.conceal -= slot
		if s.spare > 0 {
			c.rate = s.rate
			return steps, c
		}
	} else {
		limit := concealSpeech
		if s.codec.Type(f.Type).Noise {
			limit = concealNoise
		}
		s.conceal = int(SamplesIn(limit, s.codec.AudioRate())) / slot * slot
		steps = s.dropSpare(steps)
	}
	u := s.encoder.Encode(f)
	s.rate = u.Rate
	c.rate = u.Rate
	c.feed = u.Data
	c.yields = u.Slots * slot
	return steps, c
}

func (s *plan) dropSpare(steps []step) []step {
	if s.spare > 0 {
		steps = append(steps, step{rate: s.rate, drop: s.spare})
		s.spare = 0
	}
	return steps
}

// each calls do with every step.
func (s *plan) each(do func(step) error) error {
	var steps []step
	for {
		var err error
		if steps, err = s.next(steps[:0]); err != nil || len(steps) == 0 {
			return err
		}
		for _, c := range steps {
			if err := do(c); err != nil {
				return err
			}
		}
	}
}
