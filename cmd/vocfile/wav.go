package main

import (
	"errors"
	"io"
	"slices"
	"time"

	"github.com/vocfile/vocfile/calls"
	"github.com/vocfile/vocfile/cmd/vocfile/internal/audio"
	"github.com/vocfile/vocfile/cmd/vocfile/internal/report"
	"github.com/vocfile/vocfile/convert"
	"github.com/vocfile/vocfile/store"
)

// startAudio prepares the decoding of sources, each as a channel.
func (c *conversion) startAudio(path string, sources []*source) (*convert.Audio, calls.Recording, error) {
	var files []*convert.File
	var left []bool
	for _, src := range sources {
		if !src.origin.Captured && src.origin.Notes == nil { // a stream has the warning among its notes
			c.warnOfContent(src.name, store.NewSpeechCheck(src.file.Codec(), convert.Codecs()).Read(src.file.Frames()))
		}
		files = append(files, src.file)
		left = append(left, !src.right)
	}
	tracks := audio.Layout(files, originsOf(sources), left)
	c.noteChannels(path, sources)
	if length := audio.Length(tracks); c.start > 0 && c.start >= length {
		return nil, calls.Recording{}, endsBeforeStart(sources[0].name, length)
	}
	frames, erasures, err := audio.CountWithin(tracks, c.start, c.length)
	if c.stereo && audio.IsMono(tracks) {
		tracks = append(tracks, audio.Silence(tracks[0].File.Codec()))
		c.note("%s: the call has one side, so the right channel is silent", path)
	}
	var sound *convert.Audio
	if err == nil {
		sound, err = convert.Decode(c.ctx, c.decode, tracks...)
	}
	err = about(sources[0].name, err)
	if err != nil && adviceFor(err) == "" {
		err = hint(err, "`vocfile info` shows what a recording holds, and `vocfile decoders` what would decode it")
	}
	if err != nil {
		return nil, calls.Recording{}, err
	}
	c.notes(path, sound.Notes)
	length := time.Duration(sound.Samples) * (time.Second / time.Duration(sound.SampleRate))
	done := slices.MinFunc(originsOf(sources), byStart)
	if length != sources[0].file.Duration() {
		done = done.Cut(c.start, length)
	}
	done.File = path
	done.SetFrames(sources[0].file.Codec(), frames, erasures, length)
	done.FromChanged = slices.ContainsFunc(sources, func(src *source) bool { return src.origin.Fault == calls.Changed })
	return sound, done, nil
}

func (c *conversion) noteChannels(path string, sources []*source) {
	if sources[len(sources)-1].side == 0 {
		return
	}
	for i, src := range sources {
		if limit := report.TimingLimit(src.origin.Timing); limit != "" {
			c.note("%s: of %s, %s", path, src.party, limit)
		}
		channel := "left"
		if src.right {
			channel = "right"
		}
		switch {
		case i > 0 && src.side == sources[i-1].side:
		case i > 0 && src.right == sources[i-1].right:
			c.note("%s: mixed into the %s channel is %s", path, channel, src.party)
		default:
			c.note("%s: the %s channel is %s", path, channel, src.party)
		}
	}
}

func (c *conversion) prepareWAV(path string, sources []*source) (*product, error) {
	sound, done, err := c.startAudio(path, sources)
	if err != nil {
		return nil, err
	}
	var tooLong error // for a file, which would fill the disk
	if sources[0].origin.Captured {
		var packets int64
		for _, src := range sources {
			packets += src.origin.Packets
		}
		tooLong = c.budget.Take(done.Duration(), packets)
	}
	return &product{done, sources, func(w io.Writer) error {
		defer sound.Close()
		defer func(said int) { c.notes(path, sound.Notes[said:]) }(len(sound.Notes))
		if _, seeks := w.(io.WriteSeeker); seeks && tooLong != nil {
			return about(sources[0].name, tooLong)
		}
		err := c.writeWAV(w, sources[0].name, sound)
		if errors.Is(err, convert.ErrTooLong) {
			return hint(err, "write it in parts with --start and --duration, or pipe it on with -o -")
		}
		return err
	}}, nil
}

func (c *conversion) writeWAV(w io.Writer, name string, sound *convert.Audio) error {
	file, seeks := w.(io.WriteSeeker)
	if !seeks {
		return about(name, convert.StreamWAV(w, sound))
	}
	shown := &shownFile{WriteSeeker: file, console: c.console, total: 2 * sound.Samples * int64(sound.Channels), began: time.Now()}
	return about(name, convert.WriteWAV(shown, sound))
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
