package store

import (
	"fmt"
	"strings"
)

// enoughFrames is how many frames with octets a SpeechCheck needs to have seen, once
// the codec's patterns apply to enough of them.
const enoughFrames = 1000

// SpeechCheck judges by the patterns of real speech whether the frames of one
// recording, given in order, are of the codec that they are said to be.
type SpeechCheck struct {
	codec    *Codec
	codecs   []*Codec // those that could have the frames so far, and the codec itself
	trials   []trial
	previous Frame
	frames   int
	done     bool
}

// trial is the score of one pattern.
type trial struct {
	*Pattern
	codec           *Codec
	applied, broken int
}

func (t trial) decided() bool { return t.applied >= t.MinTrials }

// failed allows for one damaged frame.
func (t trial) failed() bool {
	return t.decided() && t.broken > 1 && float64(t.broken) > t.Tolerance*float64(t.applied)
}

// NewSpeechCheck returns a SpeechCheck of frames that are said to be of c. The others are
// tried too if they have its clock, so that a likelier one can be named.
func NewSpeechCheck(c *Codec, others []*Codec) *SpeechCheck {
	k := &SpeechCheck{codec: c, codecs: []*Codec{c}, previous: Frame{Type: Erasure}, done: len(c.Patterns) == 0}
	for _, other := range others {
		if other != c && other.SlotTicks == c.SlotTicks && other.Headers == nil {
			k.codecs = append(k.codecs, other)
		}
	}
	for _, codec := range k.codecs {
		for i := range codec.Patterns {
			k.trials = append(k.trials, trial{Pattern: &codec.Patterns[i], codec: codec})
		}
	}
	return k
}

// Done reports whether further frames would change nothing.
func (k *SpeechCheck) Done() bool { return k.done }

// Add takes the next frame, which must be a valid one of the codec.
func (k *SpeechCheck) Add(f Frame) {
	if k.done {
		return
	}
	for i := range k.trials {
		t := &k.trials[i]
		applies, holds := t.Test(k.previous, f)
		if !applies {
			continue
		}
		t.applied++
		if !holds {
			t.broken++
		}
	}
	k.previous = Frame{Type: f.Type, Data: append(k.previous.Data[:0], f.Data...)}
	for i, c := range k.codecs {
		if c != nil && c.Slots(f.Type) == 0 {
			k.codecs[i] = nil
		}
	}
	if len(f.Data) > 0 {
		k.frames++
		k.done = k.frames >= enoughFrames && k.trials[0].applied >= 8*k.trials[0].MinTrials
	}
}

// verdict returns a pattern of a codec that the frames fail, and whether they
// have been shown to pass all that it has.
func (k *SpeechCheck) verdict(c *Codec) (failed *trial, passed bool) {
	passed = len(c.Patterns) > 0
	for i, t := range k.trials {
		if t.codec == c && t.failed() {
			return &k.trials[i], false
		}
		passed = passed && (t.codec != c || t.decided())
	}
	return nil, passed
}

// Fails reports whether the frames are unlike those of the codec.
func (k *SpeechCheck) Fails() bool {
	failed, _ := k.verdict(k.codec)
	return failed != nil
}

// Passes reports whether the frames have shown themselves to be like those of the codec.
func (k *SpeechCheck) Passes() bool {
	_, passed := k.verdict(k.codec)
	return passed
}

// Warning says why the frames fail and what they may be, or is empty if they do not.
func (k *SpeechCheck) Warning() string {
	failed, _ := k.verdict(k.codec)
	if failed == nil {
		return ""
	}
	var likely, possible []string
	for _, c := range k.codecs {
		if c == nil {
			continue
		}
		if failed, passed := k.verdict(c); passed {
			likely = append(likely, c.Name)
		} else if failed == nil {
			possible = append(possible, c.Name)
		}
	}
	guess := "they may be " + strings.Join(append(possible, "encrypted"), " or ")
	if likely != nil {
		guess = "they look like " + strings.Join(likely, " or ")
	}
	return fmt.Sprintf("the frames are unlike %s speech, in which %s (here %d of %d times); %s",
		k.codec.Name, failed.Name, failed.applied-failed.broken, failed.applied, guess)
}

// Read judges as many frames of a recording as it takes. It passes over an
// error, which whoever reads all the frames will meet too.
func (k *SpeechCheck) Read(r FrameReader) *SpeechCheck {
	for !k.done {
		f, err := r.Next()
		if err != nil {
			break
		}
		k.Add(f)
	}
	return k
}
