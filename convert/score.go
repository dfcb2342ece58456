package convert

import (
	"time"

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

// cue is one step of a recording's audio.
type cue struct {
	rate    int    // the decoder
	feed    []byte // what it is fed for this step
	yields  int    // the samples that it makes of feed
	drop    int    // samples of its output to pass over, and then
	play    int    // samples to play
	silent  bool   // play zeros, not the decoder's output
	fadeEnd int    // samples from the first one played to the end of a fade; 0 for no fade
}

// score turns frames into cues. It is deterministic, so the writer to each
// decoder and the reader from them all can follow it on their own, and none
// waits for another however much a decoder buffers.
type score struct {
	frames   store.FrameReader
	codec    *store.Codec
	encoder  encoder
	from, to int64 // the samples wanted

	at      int64 // the sample at which the next frame begins
	conceal int   // samples of a gap that may still be decoded
	spare   int   // samples that the decoder has made beyond at
	rate    int   // that decoder
}

func samplesIn(d time.Duration, rate int) int64 {
	return int64(d / (time.Second / time.Duration(rate)))
}

// next appends the cues of the next frame that has any. It appends none at the end.
func (s *score) next(cues []cue) ([]cue, error) {
	for start := len(cues); len(cues) == start; {
		if s.at >= s.to {
			return s.dropSpare(cues), nil
		}
		f, err := s.frames.Next()
		if err != nil {
			return nil, err // the File counted frames up to s.to
		}
		cues = s.frame(cues, f)
	}
	return cues, nil
}

func (s *score) frame(cues []cue, f store.Frame) []cue {
	info, slot := &s.codec.Types[f.Type], s.codec.SlotTicks
	begin, length := s.at, info.Slots*slot
	s.at += int64(length)
	c := cue{silent: true}
	if begin >= s.from-samplesIn(warmUp, s.codec.ClockRate) {
		cues, c = s.decode(cues, f)
	}
	skip := int(min(max(s.from-begin, 0), int64(length)))
	c.play = int(max(min(s.at, s.to)-begin-int64(skip), 0))
	if !c.silent {
		c.drop, c.fadeEnd = skip, max(c.fadeEnd-skip, 0)
		s.spare += c.yields - c.drop - c.play
	} else if c.play == 0 {
		return cues
	}
	return append(cues, c)
}

// decode says what a frame is played from.
func (s *score) decode(cues []cue, f store.Frame) ([]cue, cue) {
	slot := s.codec.SlotTicks
	var c cue
	if isGap(s.encoder, f) {
		if s.conceal < slot {
			return s.dropSpare(cues), cue{silent: true}
		}
		c.fadeEnd = s.conceal
		s.conceal -= slot
		if s.spare > 0 {
			c.rate = s.rate
			return cues, c
		}
	} else {
		limit := concealSpeech
		if s.codec.Types[f.Type].Noise {
			limit = concealNoise
		}
		s.conceal = int(samplesIn(limit, s.codec.ClockRate)) / slot * slot
		cues = s.dropSpare(cues)
	}
	u := s.encoder.encode(f)
	s.rate = u.rate
	c.rate, c.feed, c.yields = u.rate, u.data, u.slots*slot
	return cues, c
}

func (s *score) dropSpare(cues []cue) []cue {
	if s.spare > 0 {
		cues, s.spare = append(cues, cue{rate: s.rate, drop: s.spare}), 0
	}
	return cues
}

// each calls do with every cue.
func (s *score) each(do func(cue) error) error {
	var cues []cue
	for {
		var err error
		if cues, err = s.next(cues[:0]); err != nil || len(cues) == 0 {
			return err
		}
		for _, c := range cues {
			if err := do(c); err != nil {
				return err
			}
		}
	}
}
