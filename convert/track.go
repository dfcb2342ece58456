package convert

import (
	"bufio"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
)

// track plays one File by following its score.
type track struct {
	file      *File
	layout    Layout
	from, to  int64
	available func(rate int) bool
	processes []*process // one for each rate

	lead  int64 // samples of silence before the recording
	score *score
	cues  []cue
	cue   int // the one being played
}

// newTrack prepares the samples from and to of a file. Those outside it are silent.
func newTrack(f *File, opts DecodeOptions, from, to int64) (*track, []string, error) {
	choices := opts.Choose(f.codec)
	if len(choices) == 0 {
		return nil, nil, errors.New("the decoder's layout is unknown")
	}
	f, notes, err := f.As(choices[0].Codec)
	if err != nil {
		return nil, nil, err
	}
	if choices[0].Command != "" && !choices[0].Input.Holds(f.codec) {
		return nil, nil, fmt.Errorf("a decoder cannot be given %s as %s", f.codec.Name, choices[0].Input)
	}
	t := &track{
		file: f, layout: choices[0].Input, lead: max(-from, 0),
		from: max(from, 0), to: min(to, f.slots()*int64(f.codec.SlotTicks)),
	}
	if t.from >= t.to {
		t.from, t.to = 0, 0
	}
	choose := func(rate int) Choice {
		return choices[slices.IndexFunc(choices, func(c Choice) bool { return c.Rate == rate })]
	}
	// One command for every rate can be right for only one of them.
	oneRate := len(choices) > 1 && choices[0].Command == choices[len(choices)-1].Command && !strings.Contains(choices[0].Command, "{rate}")
	t.available = func(rate int) bool { return !oneRate && choose(rate).Command != "" }

	s, more := t.newScore()
	samples := map[int]int64{}
	if err := s.each(func(c cue) error { samples[c.rate] += int64(c.yields); return nil }); err != nil {
		return nil, nil, err
	}
	for _, c := range choices {
		if samples[c.Rate] == 0 {
			continue
		}
		if c.Command == "" {
			return nil, nil, fmt.Errorf("%w for %s was found on PATH: %s", ErrNoDecoder, c.Name(), c.Obtain)
		}
		if oneRate && len(t.processes) > 0 {
			return nil, nil, fmt.Errorf("%w for %s: the recording switches rate, so the decoder command needs {rate}", ErrNoDecoder, c.Name())
		}
		p, err := newProcess(c, opts, samples[c.Rate])
		if err != nil {
			return nil, nil, err
		}
		t.processes = append(t.processes, p)
	}
	return t, append(notes, more...), nil
}

func (t *track) newScore() (s *score, notes []string) {
	e := layouts[t.layout].newEncoder(t.file)
	notes = e.forDecoders(t.available)
	return &score{frames: t.file.Frames(), codec: t.file.codec, encoder: e, from: t.from, to: t.to}, notes
}

func (t *track) start(ctx context.Context) error {
	t.score, _ = t.newScore()
	for _, p := range t.processes {
		if err := p.start(ctx, func(w io.Writer) error { return t.feed(w, p.rate) }); err != nil {
			return err
		}
	}
	return nil
}

// feed writes all the input of the decoder for one rate.
func (t *track) feed(dst io.Writer, rate int) error {
	s, _ := t.newScore()
	head, err := s.encoder.header(false)
	if err != nil {
		return err
	}
	w := bufio.NewWriter(dst)
	w.Write(head) // a bufio.Writer repeats its error
	err = s.each(func(c cue) (err error) {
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

// read fills pcm. An empty pcm passes over what the decoders have left.
func (t *track) read(pcm []byte) error {
	quiet := int(min(2*t.lead, int64(len(pcm))))
	clear(pcm[:quiet])
	t.lead -= int64(quiet / 2)
	for rest := pcm[quiet:]; len(rest) > 0 || len(pcm) == 0; {
		if t.cue == len(t.cues) {
			var err error
			if t.cues, err = t.score.next(t.cues[:0]); err != nil {
				return fmt.Errorf("reading the recording again: %w", err)
			}
			if t.cue = 0; len(t.cues) == 0 {
				clear(rest)
				break
			}
		}
		c := &t.cues[t.cue]
		n := min(c.play, len(rest)/2)
		if err := t.play(c, rest[:2*n]); err != nil {
			return err
		}
		rest = rest[2*n:]
		if c.play -= n; c.play == 0 {
			t.cue++
		} else if len(pcm) == 0 {
			break
		}
	}
	return nil
}

func (t *track) play(c *cue, pcm []byte) error {
	if c.silent {
		clear(pcm)
		return nil
	}
	i := slices.IndexFunc(t.processes, func(p *process) bool { return p.rate == c.rate })
	if i < 0 {
		return errors.New("the recording has changed while it was played")
	}
	if err := t.processes[i].read(c.drop, pcm); err != nil {
		return err
	}
	c.drop = 0
	fade := int(samplesIn(fadeTime, t.file.codec.ClockRate))
	for ; c.fadeEnd > 0 && len(pcm) > 0; pcm = pcm[2:] {
		if c.fadeEnd < fade {
			sample := int(int16(binary.LittleEndian.Uint16(pcm)))
			binary.LittleEndian.PutUint16(pcm, uint16(sample*c.fadeEnd/fade))
		}
		c.fadeEnd--
	}
	return nil
}

// finish checks that every decoder has returned just what it should.
func (t *track) finish() error {
	if err := t.read(nil); err != nil {
		return err
	}
	for _, p := range t.processes {
		if err := p.finish(); err != nil {
			return err
		}
	}
	return nil
}
