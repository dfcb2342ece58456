package main

import (
	"errors"
	"io"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/vocfile/vocfile/convert"
	"github.com/vocfile/vocfile/internal/content"
	"github.com/vocfile/vocfile/internal/player"
	"github.com/vocfile/vocfile/internal/report"
	"github.com/vocfile/vocfile/store"
)

var (
	stereoFlag = flag{name: "stereo", usage: "put the two directions of a call on two channels"}
	audioFlags = []flag{
		{name: "start", value: "TIME", usage: "begin at TIME, such as 90, 1m30s or 1:30"},
		{name: "duration", value: "TIME", usage: "play for TIME"},
		stereoFlag,
	}
)

func playCommand() command {
	return command{
		name: "play", summary: "Hear a recording or a capture, or write it as WAV",
		forms: []string{"[flags] FILE [-o OUT.wav]"},
		about: "Frames are decoded by an external program; `vocfile decoders` shows which.\n" +
			"Without -o, the audio goes to ffplay, aplay, paplay, play or afplay.",
		examples: []string{"vocfile play call.evc -o call.wav", "vocfile play call.pcap --stereo --start 1:30 --duration 20"},
		flags: slices.Concat([]flag{outputFlag("OUT", "write WAV to OUT; - is standard output"), inputFormatFlag, forceFlag, jsonFlag},
			audioFlags, decoderFlags, captureFlags()),
		run: runPlay,
	}
}

func runPlay(s *session, a *arguments) error {
	out := a.String("output")
	if len(a.operands) == 0 {
		return usagef("play needs a file")
	}
	if last := a.operands[len(a.operands)-1]; len(a.operands) > 1 && out == "" && strings.EqualFold(filepath.Ext(last), ".wav") {
		return hint(usagef("play takes its output after -o"), "did you mean -o %s?", quote(last))
	}
	if ext := filepath.Ext(out); ext != "" && !strings.EqualFold(ext, ".wav") && !isDirectory(out) {
		return hint(usagef("%s: play writes only WAV", out), "end the name in .wav, or use `vocfile convert`")
	}
	c, err := s.newConversion(a, a.operands, formatWAV)
	if err != nil {
		return err
	}
	if out != "" {
		return c.to(out)
	}
	const advice = "write a file instead with -o OUT.wav"
	p, err := player.Find()
	if err != nil {
		return hint(err, advice)
	}
	sources, err := c.sources()
	if err != nil {
		return err
	}
	audio, done, err := c.startAudio(sources[0].name, sources)
	if err != nil {
		return err
	}
	defer audio.Close()
	for _, src := range sources {
		s.remark(src.name, src.origin)
	}
	s.announce(done)
	s.flush()
	err = p.Play(s.ctx, audio, &s.temps)
	switch {
	case s.ctx.Err() != nil:
		return s.ctx.Err()
	case errors.Is(err, player.ErrFailed):
		return hint(err, advice)
	}
	return about(sources[0].name, err)
}

// startAudio prepares the decoding of one source, or of two as stereo.
func (c *conversion) startAudio(path string, sources []*source) (*convert.Audio, report.Recording, error) {
	var tracks []convert.Track
	var frames, erasures int64
	for i, src := range sources {
		if src.origin == nil { // which has the warning among its notes
			c.warnOfContent(src.name, content.NewCheck(src.file.Codec(), convert.Codecs()).Read(src.file.Frames()))
		}
		t := convert.Track{File: src.file}
		if len(sources) > 1 {
			t.Offset = src.origin.Start.Sub(sources[0].origin.Start)
			c.note("%s: the %s channel is %s", path, [...]string{"left", "right"}[i], report.Label(&src.origin.Stream.Stream))
		}
		tracks, frames, erasures = append(tracks, t), frames+src.file.Len(), erasures+src.file.Count(store.Erasure)
	}
	audio, err := convert.Decode(c.ctx, c.decode, tracks...)
	if err = about(sources[0].name, err); err != nil && adviceFor(err) == "" {
		err = hint(err, "`vocfile info` shows what a recording holds, and `vocfile decoders` what would decode it")
	}
	if err != nil {
		return nil, report.Recording{}, err
	}
	c.notes(path, audio.Notes)
	length := time.Duration(audio.Samples) * (time.Second / time.Duration(audio.SampleRate))
	return audio, report.New(path, sources[0].file.Codec(), frames, erasures, length), nil
}

func (c *conversion) writeWAV(path string, sources []*source) (report.Recording, error) {
	audio, done, err := c.startAudio(path, sources)
	if err != nil {
		return done, err
	}
	defer audio.Close()
	return done, c.write(path, func(w io.Writer) error {
		file, seeks := w.(io.WriteSeeker)
		if !seeks {
			return about(sources[0].name, convert.StreamWAV(w, audio))
		}
		if o := sources[0].origin; o != nil {
			if err := c.audio.Take(done.Duration(), o.Packets); err != nil {
				return about(sources[0].name, err)
			}
		}
		shown := &shownFile{WriteSeeker: file, console: c.console, total: 2 * audio.Samples * int64(audio.Channels), began: time.Now()}
		err := about(sources[0].name, convert.WriteWAV(shown, audio))
		if errors.Is(err, convert.ErrTooLong) {
			return hint(err, "write it in parts with --start and --duration, or pipe it on with -o -")
		}
		return err
	})
}

// shownFile shows the progress of writing it.
type shownFile struct {
	io.WriteSeeker
	console     *console
	done, total int64
	began       time.Time
}

func (f *shownFile) Write(b []byte) (int, error) {
	f.done += int64(len(b))
	f.console.showStatus(func() string { return "decoding: " + progress(f.done, f.total, f.began) })
	return f.WriteSeeker.Write(b)
}
