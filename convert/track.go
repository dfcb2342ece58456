package convert

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/vocfile/vocfile/convert/internal/decoder"
	"github.com/vocfile/vocfile/internal/command"
)

// newTrack gives the samples from and to of a file their decoders.
func newTrack(f *File, opts DecodeOptions, from, to int64) (*decoder.Track, []string, error) {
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
	choose := func(rate int) Choice {
		return choices[slices.IndexFunc(choices, func(c Choice) bool { return c.Rate == rate })]
	}
	// One command for every rate can be right for only one of them.
	oneRate := len(choices) > 1 && choices[0].Command == choices[len(choices)-1].Command && !strings.Contains(choices[0].Command, "{rate}")
	available := func(rate int) bool { return !oneRate && choose(rate).Command != "" }
	t := decoder.NewTrack(f.recording(), layouts[choices[0].Input], from, to, available)
	if choices[0].BuiltIn {
		t.Expand = rowOf(f.codec).expand
		return t, notes, nil
	}
	samples, more, err := t.Samples()
	if err != nil {
		return nil, nil, err
	}
	used := 0
	for _, c := range choices {
		if samples[c.Rate] == 0 {
			continue
		}
		if c.Command == "" {
			return nil, nil, fmt.Errorf("%w for %s was found on PATH: %s", ErrNoDecoder, c.Name(), c.Obtain)
		}
		if oneRate && used > 0 {
			return nil, nil, fmt.Errorf("%w for %s: the recording switches rate, so the decoder command needs {rate}", ErrNoDecoder, c.Name())
		}
		words, err := command.Split(c.Command)
		if err != nil {
			return nil, nil, err
		}
		if _, err := c.Program(); err != nil {
			return nil, nil, fmt.Errorf("%w: %w", ErrNoDecoder, err)
		}
		t.Use(decoder.Command{
			Line: c.Command, Words: words, Rate: c.Rate, Known: c.known, MayLack: c.mayLack,
			UseFiles: opts.UseFiles || c.needsFiles, Timeout: opts.Timeout,
		}, samples[c.Rate])
		used++
	}
	return t, append(notes, more...), nil
}
