package main

import (
	"errors"
	"fmt"
	"slices"

	"github.com/vocfile/vocfile/calls"
	"github.com/vocfile/vocfile/convert"
	"github.com/vocfile/vocfile/store"
)

// source is a recording that is ready to be written out.
type source struct {
	name   string
	file   *convert.File
	origin calls.Recording // which has no stream if that is not known
	side   int             // which of a call's it is part of
	right  bool            // it is on the right channel
	party  string          // who sent that, in words
	close  func()          // or nil, if the session closes it
}

// load makes a source of an input that is not a capture. Of a damaged one it
// returns the frames before the damage, and the error too.
func (s *session) load(in *input, format *convert.Format) (*source, error) {
	r, codec, err := in.frames(format)
	if err != nil {
		in.close()
		return nil, err
	}
	file := in.file
	var damage error
	if in.layout != convert.LayoutStorage || in.size < 0 { // it must be read more than once
		defer in.close()
		if file, err = s.scratchFile(); err != nil {
			return nil, err
		}
		w := store.NewWriter(file, codec)
		if damage = convert.Copy(w, r); damage != nil && !isDamage(damage) {
			return nil, about(in.name, damage)
		}
		if err := w.Flush(); err != nil {
			return nil, err
		}
		s.notes(in.name, convert.ImportNotes(r))
	}
	s.closers = append(s.closers, func() { file.Close() })
	f, err := convert.Open(file)
	if f == nil {
		return nil, about(in.name, err)
	}
	return &source{name: in.name, file: f}, about(in.name, errors.Join(damage, err))
}

// loadWhole is load for a command that goes on with what there is.
func (s *session) loadWhole(in *input, format *convert.Format) (*source, error) {
	src, err := s.load(in, format)
	if err != nil && src != nil && src.file.Len() > 0 {
		s.problem(fmt.Errorf("%w; the %d frames before that are used", err, src.file.Len()))
		return src, nil
	}
	return src, err
}

// loadJoined loads inputs that are not captures, end to end.
func (c *conversion) loadJoined(in *input) (*source, error) {
	first, err := c.loadListed(in)
	if err != nil || len(c.names) == 1 {
		return first, err
	}
	temp, err := c.lastingScratchFile()
	if err != nil {
		return nil, err
	}
	w := store.NewWriter(temp, first.file.Codec())
	if err := convert.Copy(w, first.file.Frames()); err != nil {
		return nil, err
	}
	for _, name := range c.names[1:] {
		if err := c.appendRecording(w, name, first); err != nil {
			return nil, err
		}
	}
	if err := w.Flush(); err != nil {
		return nil, err
	}
	first.origin.Partial = true
	first.origin.Part = 0
	first.origin.RTP = nil
	first.origin.Timing = nil
	first.origin.SHA256 = ""
	first.file, err = convert.Open(temp)
	return first, err
}

func (c *conversion) appendRecording(w *store.Writer, name string, first *source) error {
	codec := first.file.Codec()
	in, err := c.open(name, c.bare)
	if err != nil {
		return err
	}
	defer in.close()
	if in.isCapture() {
		return hint(usagef("%s is a capture, but %s is a recording", in.name, c.names[0]), "give only captures, or only recordings")
	}
	src, err := c.loadListed(in)
	if err != nil {
		return err
	}
	if src.origin.Fault == calls.Changed {
		first.origin.Fault = calls.Changed
	}
	if held := src.file.Codec(); held != codec {
		return hint(fmt.Errorf("%s holds %s, and %s holds %s", in.name, held.Name, c.names[0], codec.Name), "only recordings of one codec can be joined")
	}
	return convert.Copy(w, src.file.Frames())
}

// loadListed is loadRecording with what an index says of the input.
func (c *conversion) loadListed(in *input) (*source, error) {
	src, err := c.loadRecording(in)
	if err == nil {
		src.origin = c.describeInput(in)
	}
	return src, err
}

// loadRecording loads an input that is not a capture.
func (c *conversion) loadRecording(in *input) (*source, error) {
	if in.layout == "" {
		in.close()
		return nil, in.unrecognised()
	}
	if err := c.refuseCaptureFlags(in.name); err != nil {
		in.close()
		return nil, err
	}
	stated := c.statedFormat()
	src, err := c.loadWhole(in, stated)
	if err != nil {
		return nil, err
	}
	if held := src.file.Codec(); stated != nil && stated.Codec() != held && c.format != formatPcap {
		return nil, hint(fmt.Errorf("%s holds %s, not %s", in.name, held.Name, stated.Codec().Name), "leave out --codec: a recording names its own")
	}
	isAssumed := c.bare == convert.LayoutMELPe || c.bare == convert.Layout3GPP2 && stated == nil
	if isAssumed && !c.args.IsSet(codecFlag.name) {
		c.note("%s: bare frames do not name their codec or rate; they are read as %s unless --codec says otherwise", in.name, codecAndRate(src.file))
	}
	if c.bare != "" && c.format != formatWAV { // for which it is said anyway
		c.warnOfContent(in.name, store.NewSpeechCheck(src.file.Codec(), convert.Codecs()).Read(src.file.Frames()))
	}
	return src, nil
}

// refuseCaptureFlags fails if a flag is given that would do nothing for a single recording.
func (c *conversion) refuseCaptureFlags(name string) error {
	why := "it applies only to a capture or a directory, and " + name + " is a single recording"
	c.args.refuse(why, slices.Concat(sessionFlags, limitFlags, captureLimitFlags, searchFlags, []flag{callFlag, stereoFlag, codecsFlag})...)
	if c.format != formatPcap {
		c.args.refuse(why, append([]flag{payloadTypeFlag}, addressFlags...)...)
	}
	return c.args.err
}

// statedFormat returns that of --codec or, for bare frames, that of the output. It is nil if neither says.
func (c *conversion) statedFormat() *convert.Format {
	if c.extract.Format != nil {
		return c.extract.Format
	}
	out := c.format.codec
	if out == nil || c.bare == "" || !c.bare.Holds(out) {
		return nil
	}
	format, _ := convert.ParseFormat(out.Name, "")
	return format
}

// codecAndRate names a file's codec, with its type of frame if it has only one.
func codecAndRate(f *convert.File) string {
	for t := range store.FrameType(store.MaxTypes) {
		if info := f.Codec().Type(t); info.Size > 0 && f.Len() == f.Count(t)+f.Count(store.Erasure) {
			return f.Codec().Name + " " + info.Name
		}
	}
	return f.Codec().Name
}
