package main

import (
	"cmp"
	"encoding/hex"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/vocfile/vocfile/calls"
	"github.com/vocfile/vocfile/cmd/vocfile/internal/filekind"
	"github.com/vocfile/vocfile/cmd/vocfile/internal/overview"
	"github.com/vocfile/vocfile/cmd/vocfile/internal/report"
	"github.com/vocfile/vocfile/convert"
	"github.com/vocfile/vocfile/internal/text"
	"github.com/vocfile/vocfile/store"
)

func infoCommand() command {
	return command{
		name: "info", summary: "Show the call, length, rates and losses of recordings, or of those in a capture",
		forms: []string{"[flags] FILE..."},
		about: "In the EVRC family and SMV, a slot in which nothing was sent is an erasure too.\n" +
			"A capture or an index tells those from loss.",
		examples: []string{"vocfile info call.evc", "vocfile info call.evc --plot call.svg"},
		flags: slices.Concat([]flag{
			{name: "frames", usage: "list every frame"},
			{name: "plot", value: "FILE", usage: "draw the recording as an SVG FILE"},
			forceFlag, jsonFlag, zoneFlag, inputFormatFlag,
		}, captureFlags()),
		run: runInfo,
	}
}

// infoObject is what info adds to the object of a recording.
type infoObject struct {
	Types           map[string]int64 `json:"types"`
	Marks           map[string]int64 `json:"marks,omitempty"`
	LongestLossMS   float64          `json:"longest_loss_ms"`
	LongestLossAtMS float64          `json:"longest_loss_at_ms"`
}

type frameObject struct {
	Index  int64    `json:"index"`
	TimeMS float64  `json:"time_ms"`
	Type   int      `json:"type"`
	Name   string   `json:"name"`
	Data   string   `json:"data"`
	Marks  []string `json:"marks,omitempty"`
}

func runInfo(s *session, a *arguments) error {
	if len(a.operands) == 0 {
		return usagef("info needs a file")
	}
	c, err := s.newConversion(a, a.operands, formatStorage)
	if err != nil {
		return err
	}
	c.extract.Digits = true
	plot := a.String("plot")
	if err := c.checkPlot(plot); err != nil {
		return err
	}
	read := 0
	for i, name := range a.operands {
		var o *overview.Overview
		in, err := s.open(name, c.bare)
		isCapture := err == nil && in.isCapture()
		if i == 0 && (isCapture || isInputDirectory(name)) {
			return c.describeCalls(in, plot)
		}
		if c.bare == "" && (err != nil || in.layout != convert.LayoutQCP) {
			a.refuse("it applies only to a capture, or with --input-format: a recording names its own codec", codecFlag)
		}
		a.refuse("it applies only to a capture or a directory", without(captureFlags(), codecFlag, fmtpFlag)...)
		if a.err != nil {
			return a.err
		}
		if err == nil {
			o, err = c.describeFile(in)
		}
		if o == nil && len(a.operands) == 1 {
			return err
		}
		if err != nil {
			s.problem(err)
		}
		if o == nil {
			continue
		}
		read++
		if plot != "" {
			return c.writeBytes(plot, o.SVG(filepath.Base(name)))
		}
	}
	if read == 0 {
		return errors.New("no file could be read")
	}
	return nil
}

// checkPlot refuses the value of --plot, if it has one, before any work is done.
func (c *conversion) checkPlot(path string) error {
	if path == "" {
		return nil
	}
	if len(c.names) > 1 && !filekind.IsCapture(c.names[0]) {
		return usagef("--plot draws one file")
	}
	if ext := filepath.Ext(path); ext != "" && !strings.EqualFold(ext, ".svg") {
		return hint(usagef("%s: --plot writes only SVG", path), "end the name in .svg; `rsvg-convert` or a browser makes other pictures of that")
	}
	_, err := c.check(path)
	return err
}

// describeCalls describes each recording in captures or directories or, to be drawn, the one that is selected.
func (c *conversion) describeCalls(first *input, plot string) error {
	c.expectOtherCodecs(c.args)
	found, err := c.search(c.args, first, c.names, c.extract, &calls.Spool{Dir: c.scratchDir})
	if err != nil {
		return err
	}
	describe := func(src *source) (*overview.Overview, error) {
		return c.describe(src.name, src.file.Frames(), src.file.Codec(), src.origin)
	}
	if plot != "" {
		sources, err := c.choose(found)
		if err != nil {
			return err
		}
		o, err := describe(sources[0])
		if err != nil {
			return err
		}
		return c.writeBytes(plot, o.SVG(filepath.Base(found.name)+", "+report.Label(&sources[0].origin)))
	}
	count := 0
	for call := range found.Oldest(c.ctx) {
		c.warnOfMissing(call.Missing)
		for _, t := range call.Streams() {
			count++
			name := t[0].File
			if t[0].Captured {
				name = found.name
			}
			sources, err := c.join(name, sideOf(t))
			if err == nil {
				_, err = describe(sources[0])
			}
			closeAll(sources)
			if err != nil {
				return err
			}
		}
		for _, line := range report.Quality(call, c.zone) {
			c.print("%s", line)
		}
	}
	if err := c.ctx.Err(); err != nil {
		return err
	}
	if count == 0 {
		return found.nothing()
	}
	found.conclude()
	return nil
}

// describeFile prints what can be read of a file. The Overview is nil if that is nothing.
func (c *conversion) describeFile(in *input) (*overview.Overview, error) {
	defer in.close()
	r, codec, err := in.frames(c.extract.Format)
	if err != nil {
		return nil, err
	}
	o, err := c.describe(in.operand, r, codec, c.describeInput(in))
	c.notes(in.name, convert.ImportNotes(r))
	if isDamage(err) {
		return o, hint(about(in.name, err), "`vocfile verify %s --repair -o OUT` saves the frames before that", quote(in.operand))
	}
	return o, about(in.name, err)
}

func (c *conversion) describe(name string, r store.FrameReader, codec *store.Codec, origin calls.Recording) (*overview.Overview, error) {
	var each func(int64, store.Frame)
	if c.args.Bool("frames") {
		each = c.frameLister(codec)
	}
	o, err := overview.Read(r, codec, origin.Timing, each)
	if err != nil && !isDamage(err) {
		return nil, err
	}
	c.warnOfContent(name, o.Content)
	loss, at := o.LongestLoss()
	object := infoObject{
		Types: map[string]int64{}, Marks: map[string]int64{},
		LongestLossMS: report.Milliseconds(loss), LongestLossAtMS: report.Milliseconds(at),
	}
	described := origin
	described.File = name
	described.Codec = codec.Name
	described.Frames = o.Len()
	described.Erasures = o.Frames[store.Erasure]
	described.DurationMS = report.Milliseconds(o.Duration())
	c.print("%s", report.Line(&described))
	if origin.Src.IsValid() {
		c.print("  %s  %s", report.WhenAndZone(origin.Start, c.zone), report.Label(&origin))
	}
	if origin.CallID != "" {
		c.print("  %s", strings.Join(callOf(&origin), "  "))
	}
	columns, _ := widthOf(c.stdout)
	if strip, legend := o.Strip(max(cmp.Or(columns, 80)-4, 10)); strip != "" {
		c.print("  [%s]", strip)
		c.print("  %s", legend)
	}
	for _, t := range typesByRate(codec) {
		if n := o.Frames[t]; n > 0 {
			object.Types[codec.Type(t).Name] = n
			c.print("  %-14s %9d  %6s", codec.Type(t).Name, n, text.Percent(o.Share(t)))
		}
	}
	var marks []string
	for i, m := range codec.Marks {
		object.Marks[m.Name] = o.Marks[i]
		marks = append(marks, fmt.Sprintf("%d %s", o.Marks[i], m.Name))
	}
	if marks != nil {
		c.print("  of the frames: %s", strings.Join(marks, ", "))
	}
	if o.Pauses > 0 {
		c.print("  of the erasures: %d lost, %d in pauses", o.Frames[store.Erasure]-o.Pauses, o.Pauses)
	}
	if stalls := report.Stalls(origin.Timing); stalls != "" {
		c.print("  %s", stalls)
	}
	if keys := report.Keys(origin.DTMF); keys != "" {
		c.print("  %s", keys)
	}
	if limit := report.TimingLimit(origin.Timing); limit != "" {
		c.note("%s: %s", name, limit)
	}
	if loss > 0 {
		c.print("  longest loss: %s at %s", text.Duration(loss), text.Duration(at))
	}
	if err != nil {
		described.Problem = err.Error()
	}
	emitWith(c.console, described, object)
	return o, err
}

// typesByRate returns the types of frame from the highest rate down, and last those that every codec has.
func typesByRate(c *store.Codec) []store.FrameType {
	var speech, others []store.FrameType
	for t := store.FrameType(store.MaxTypes - 1); t > store.Silence; t-- {
		switch info := c.Type(t); {
		case info.Size > 0 && !info.Noise:
			speech = append(speech, t)
		case t != store.Erasure:
			others = append(others, t)
		}
	}
	return slices.Concat(speech, others, []store.FrameType{store.Silence, store.Erasure})
}

func (s *session) frameLister(c *store.Codec) func(int64, store.Frame) {
	var index int64
	s.print("%8s %12s  %-14s %s", "FRAME", "SECONDS", "TYPE", "OCTETS")
	return func(slot int64, f store.Frame) {
		object := frameObject{index, report.Milliseconds(c.Duration(slot)), int(c.Header(f.Type)), c.Type(f.Type).Name, hex.EncodeToString(f.Data), nil}
		for _, m := range c.Marks {
			if m.On(f) {
				object.Marks = append(object.Marks, m.Name)
			}
		}
		s.print("%s", strings.TrimRight(fmt.Sprintf("%8d %12.4f  %-14s %s %s", index, object.TimeMS/1000, object.Name, object.Data, strings.Join(object.Marks, " ")), " "))
		emit(s.console, object)
		index++
	}
}
