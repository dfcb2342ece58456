// Package decoder runs external decoders: it feeds them the frames of a
// recording, and puts the samples that they return in place.
package decoder

import (
	"bufio"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/vocfile/vocfile/convert/internal/layout"
)

// Track plays one recording by following its plan.
type Track struct {
	// Expand, if set, takes the place of a decoder. It gives the sample of each octet.
	Expand func(byte) int16

	file      layout.Recording
	layout    *layout.Format
	from, to  int64
	available func(rate int) bool
	processes []*process // one for each rate

	lead  int64 // samples of silence before the recording
	plan  *plan
	steps []step
	step  int // the one being played
}

// NewTrack prepares the samples from and to of a recording. Those outside it are
// silent. available says which rates have a decoder.
func NewTrack(f layout.Recording, l *layout.Format, from, to int64, available func(rate int) bool) *Track {
	t := &Track{
		file: f, layout: l, available: available, lead: max(-from, 0),
		from: max(from, 0), to: min(to, f.Slots()*int64(f.Codec.SlotSamples())),
	}
	if t.from >= t.to {
		t.from = 0
		t.to = 0
	}
	return t
}

// Samples returns how many samples the decoder of each rate must make, and
// notes on what cannot be played.
func (t *Track) Samples() (byRate map[int]int64, notes []string, err error) {
	s, notes := t.newPlan()
	byRate = map[int]int64{}
	err = s.each(func(c step) error {
		byRate[c.rate] += int64(c.yields)
		return nil
	})
	return byRate, notes, err
}

// Use gives the track the decoder of one rate, which must make so many samples.
func (t *Track) Use(c Command, samples int64) {
	t.processes = append(t.processes, newProcess(c, samples))
}

// Stop leaves no process, goroutine or file behind.
func (t *Track) Stop() {
	for _, p := range t.processes {
		p.stop()
	}
}

func (t *Track) newPlan() (s *plan, notes []string) {
	e := t.layout.NewEncoder(t.file)
	notes = e.ForDecoders(t.available)
	return &plan{frames: t.file.Frames(), codec: t.file.Codec, encoder: e, from: t.from, to: t.to}, notes
}

// Start runs the decoders.
func (t *Track) Start(ctx context.Context) error {
	t.plan, _ = t.newPlan()
	for _, p := range t.processes {
		if err := p.start(ctx, func(w io.Writer) error { return t.feed(w, p.command.Rate) }); err != nil {
			return err
		}
	}
	return nil
}

// feed writes all the input of the decoder for one rate.
func (t *Track) feed(dst io.Writer, rate int) error {
	s, _ := t.newPlan()
	head, err := s.encoder.Header(false)
	if err != nil {
		return err
	}
	w := bufio.NewWriter(dst)
	w.Write(head) // a bufio.Writer repeats its error
	err = s.each(func(c step) (err error) {
		if c.rate == rate {
			_, err = w.Write(c.feed)
		}
		return err
	})
	if err != nil {
		return err
	}
	return w.Flush()
}

// Read fills pcm. An empty pcm passes over what the decoders have left.
func (t *Track) Read(pcm []byte) error {
	quiet := int(min(2*t.lead, int64(len(pcm))))
	clear(pcm[:quiet])
	t.lead -= int64(quiet / 2)
	for rest := pcm[quiet:]; len(rest) > 0 || len(pcm) == 0; {
		if t.step == len(t.steps) {
			var err error
			if t.steps, err = t.plan.next(t.steps[:0]); err != nil {
				return fmt.Errorf("reading the recording again: %w", err)
			}
			t.step = 0
			if len(t.steps) == 0 {
				clear(rest)
				break
			}
		}
		c := &t.steps[t.step]
		n := min(c.play, len(rest)/2)
		if err := t.play(c, rest[:2*n]); err != nil {
			return err
		}
		rest = rest[2*n:]
		c.play -= n
		if c.play == 0 {
			t.step++
		} else if len(pcm) == 0 {
			break
		}
	}
	return nil
}

func (t *Track) play(c *step, pcm []byte) error {
	if c.silent {
		clear(pcm)
		return nil
	}
	if t.Expand != nil {
		t.expand(c, pcm)
		return nil
	}
	i := slices.IndexFunc(t.processes, func(p *process) bool { return p.command.Rate == c.rate })
	if i < 0 {
		return errors.New("the recording has changed while it was played")
	}
	if err := t.processes[i].read(c.drop, pcm); err != nil {
		return err
	}
	c.drop = 0
	fade := int(SamplesIn(fadeTime, t.file.Codec.AudioRate()))
	for ; c.fadeEnd > 0 && len(pcm) > 0; pcm = pcm[2:] {
		if c.fadeEnd < fade {
			sample := int(int16(binary.LittleEndian.Uint16(pcm)))
			binary.LittleEndian.PutUint16(pcm, uint16(sample*c.fadeEnd/fade))
		}
		c.fadeEnd--
	}
	return nil
}

func (t *Track) expand(c *step, pcm []byte) {
	if len(pcm) == 0 {
		return
	}
	octets := c.feed[c.drop:]
	for i := range len(pcm) / 2 {
		binary.LittleEndian.PutUint16(pcm[2*i:], uint16(t.Expand(octets[i])))
	}
	c.drop += len(pcm) / 2
}

// Finish checks that every decoder has returned just what it should.
func (t *Track) Finish() error {
	if err := t.Read(nil); err != nil {
		return err
	}
	for _, p := range t.processes {
		if err := p.finish(); err != nil {
			return err
		}
	}
	return nil
}
