package main

import (
	"cmp"
	"encoding/hex"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/vocfile/vocfile/convert"
	"github.com/vocfile/vocfile/internal/overview"
	"github.com/vocfile/vocfile/internal/report"
	"github.com/vocfile/vocfile/internal/text"
	"github.com/vocfile/vocfile/store"
)

func infoCommand() command {
	return command{
		name: "info", summary: "Show the length, rates and losses of recordings",
		forms:    []string{"[flags] FILE..."},
		about:    "In the EVRC family and SMV, a slot in which nothing was sent is an erasure too.",
		examples: []string{"vocfile info call.evc", "vocfile info call.evc --plot call.svg"},
		flags: slices.Concat([]flag{
			{name: "frames", usage: "list every frame"},
			{name: "plot", value: "FILE", usage: "draw the recording as an SVG FILE"},
			forceFlag, jsonFlag, inputFormatFlag,
		}, codecFlags[:2]),
		run: runInfo,
	}
}

type infoObject struct {
	report.Recording
	Types           map[string]int64 `json:"types"`
	Marks           map[string]int64 `json:"marks,omitempty"`
	LongestLossMS   float64          `json:"longest_loss_ms"`
	LongestLossAtMS float64          `json:"longest_loss_at_ms"`
	Problem         string           `json:"problem,omitempty"`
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
	bare, format, plot := a.inputLayout(), a.format(), a.String("plot")
	out := s.outputsFor(a, a.operands)
	if bare == "" {
		a.refuse("it applies only with --input-format: a recording names its own codec", codecFlags[0])
	}
	switch {
	case a.err != nil:
		return a.err
	case len(a.operands) == 0:
		return usagef("info needs a file")
	case plot != "" && len(a.operands) > 1:
		return usagef("--plot draws one file")
	case plot != "":
		if _, err := out.check(plot); err != nil {
			return err
		}
	}
	read := 0
	for _, name := range a.operands {
		o, err := s.describe(name, bare, format, a.Bool("frames"))
		if o == nil && len(a.operands) == 1 {
			return err
		} else if err != nil {
			s.problem(err)
		}
		if o != nil {
			read++
		}
		if o != nil && plot != "" {
			return out.writeBytes(plot, o.SVG(filepath.Base(name)))
		}
	}
	if read == 0 {
		return errors.New("no file could be read")
	}
	return nil
}

// describe prints what can be read of a file. The Overview is nil if that is nothing.
func (s *session) describe(name string, bare convert.Layout, format *convert.Format, listFrames bool) (*overview.Overview, error) {
	in, err := s.open(name, bare)
	if err != nil {
		return nil, err
	}
	defer in.close()
	r, c, err := in.frames(format)
	if err != nil {
		return nil, err
	}
	var each func(int64, store.Frame)
	if listFrames {
		each = s.frameLister(c)
	}
	o, err := overview.Read(r, c, each)
	if err != nil && !isDamage(err) {
		return nil, about(in.name, err)
	}
	s.warnOfContent(in.name, o.Content)
	loss, at := o.LongestLoss()
	object := infoObject{
		Recording: report.New(name, c, o.Len(), o.Frames[store.Erasure], o.Duration()),
		Types:     map[string]int64{}, Marks: map[string]int64{},
		LongestLossMS: report.Milliseconds(loss), LongestLossAtMS: report.Milliseconds(at),
	}
	s.print("%s", object.Line())
	columns, _ := widthOf(s.stdout)
	if strip, legend := o.Strip(max(cmp.Or(columns, 80)-4, 10)); strip != "" {
		s.print("  [%s]", strip)
		s.print("  %s", legend)
	}
	for _, t := range []store.FrameType{6, 4, 3, 2, 1, store.Silence, store.Erasure} { // from the highest rate down
		if n := o.Frames[t]; n > 0 {
			object.Types[c.Types[t].Name] = n
			s.print("  %-14s %9d  %6s", c.Types[t].Name, n, overview.Percent(o.Share(t)))
		}
	}
	var marks []string
	for i, m := range c.Marks {
		object.Marks[m.Name], marks = o.Marks[i], append(marks, fmt.Sprintf("%d %s", o.Marks[i], m.Name))
	}
	if marks != nil {
		s.print("  of the blocks: %s", strings.Join(marks, ", "))
	}
	if loss > 0 {
		s.print("  longest loss: %s at %s", text.Duration(loss), text.Duration(at))
	}
	if err != nil {
		object.Problem = err.Error()
		err = hint(about(in.name, err), "`vocfile verify %s --repair -o OUT` saves the frames before that", quote(name))
	}
	emit(s.console, object)
	return o, err
}

func (s *session) frameLister(c *store.Codec) func(int64, store.Frame) {
	var index int64
	s.print("%8s %12s  %-14s %s", "FRAME", "SECONDS", "TYPE", "OCTETS")
	return func(slot int64, f store.Frame) {
		object := frameObject{index, report.Milliseconds(c.Duration(slot)), int(f.Type), c.Types[f.Type].Name, hex.EncodeToString(f.Data), nil}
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
