package main

import (
	"errors"
	"fmt"
	"io"
	"iter"
	"slices"
	"strings"
	"time"

	"github.com/vocfile/vocfile/calls"
	"github.com/vocfile/vocfile/cmd/vocfile/internal/report"
	"github.com/vocfile/vocfile/convert"
	"github.com/vocfile/vocfile/internal/text"
)

var mixFlag = flag{name: "mix", usage: "put every selected call on one clock, from --since to --until"}

// maxMixed is how many sides may last at once in a mix. Each may need a decoder.
const maxMixed = 128

// mixObject is the JSON of a mix.
type mixObject struct {
	File       string    `json:"file"`
	Calls      int       `json:"calls"`
	Start      time.Time `json:"start"`
	DurationMS float64   `json:"duration_ms"`
}

// mix writes all selected calls as one channel to a file or, if that is empty, plays them.
func (c *conversion) mix(out string) error {
	c.args.refuse("it does not go with --mix; --since and --until give the time", cutFlags...)
	c.args.refuse("it does not go with --mix, which gives one channel in one file", stereoFlag, nameFlag, jobsFlag)
	if out != "" {
		if _, err := c.check(out); err != nil {
			return err
		}
	}
	first, err := c.openFirst()
	if err != nil {
		return err
	}
	if first != nil && !first.isCapture() {
		return hint(usagef("%s: --mix needs captures or directories", first.name), "a single recording does not say when it was made; name its directory")
	}
	if !c.args.IsSet(codecsFlag.name) {
		c.extract.Codecs = convert.Codecs()
	}
	found, err := c.search(c.args, first, c.names, c.extract, &calls.Spool{Dir: c.scratchDir})
	if err != nil {
		return err
	}
	plan, err := c.planMix(found)
	if err != nil {
		return err
	}
	found.conclude()
	next, stop := iter.Pull(found.Oldest(c.ctx))
	defer stop()
	length := plan.end.Sub(plan.start)
	sound := convert.DecodeMix(c.ctx, c.decode, convert.Mix{SampleRate: plan.rate, Length: length, Next: func() (*convert.Part, error) {
		call, ok := next()
		if !ok {
			return nil, nil
		}
		return c.partOf(call, found.name, plan)
	}})
	defer sound.Close()
	summary := fmt.Sprintf("%s, %s from %s", text.Count(plan.calls, "call"), text.Duration(length), report.WhenAndZone(plan.start, c.zone))
	if out == "" {
		c.print("%s: %s", found.name, summary)
		return c.playAloud(found.name, sound)
	}
	err = c.write(out, func(w io.Writer) error { return c.writeWAV(w, found.name, sound) })
	c.notes(out, sound.Notes)
	if errors.Is(err, convert.ErrTooLong) {
		return hint(err, "give a shorter time with --since and --until, or pipe it on with -o -")
	}
	if err == nil {
		emit(c.console, mixObject{out, plan.calls, plan.start.UTC(), report.Milliseconds(length)})
		c.print("%s: %s", out, summary)
	}
	return err
}

type mixPlan struct {
	start, end  time.Time
	rate, calls int
}

func (p *mixPlan) hears(r *calls.Recording) bool {
	return r.Timed() && r.Ends().After(p.start) && (p.end.IsZero() || r.Start.Before(p.end))
}

// mixEnd is the moment that --until names. For a day, or for what --since names too, it is the end of that.
func (c *conversion) mixEnd(q *calls.Query) time.Time {
	moment := c.args.when("until")
	if q.Until.Sub(moment) > time.Hour || !moment.IsZero() && !moment.After(q.Since) {
		return q.Until.Add(1)
	}
	return moment
}

// planMix looks through the calls before any is decoded, so that what cannot be done is refused at once.
func (c *conversion) planMix(found *search) (*mixPlan, error) {
	asked := mixPlan{start: found.Since, end: c.mixEnd(&found.Query)}
	plan := asked
	var lasting []time.Time // the ends of sides
	for call := range found.Oldest(c.ctx) {
		c.warnOfMissing(call.Missing)
		if len(call.NotKept) > 0 {
			c.note("%s: the call %s also had %s, which was not kept", found.name, call.Short, strings.Join(call.NotKept, " and "))
		}
		if !call.First().Timed() {
			c.problem(fmt.Errorf("%s is not mixed, since it is not known when it was made", call.First().File))
		}
		heard := slices.DeleteFunc(slices.Clone(call.Recordings), func(r calls.Recording) bool { return r.Copy || !asked.hears(&r) })
		lasting = slices.DeleteFunc(lasting, func(end time.Time) bool { return !end.After(call.Start) })
		for range min(len(heard), len(call.Sides())) {
			lasting = append(lasting, call.Start.Add(call.Duration()))
		}
		for _, r := range heard {
			plan.rate = max(plan.rate, audioRateOf(r.Codec))
			if plan.start.IsZero() {
				plan.start = call.Start
			}
			if asked.end.IsZero() && r.Ends().After(plan.end) {
				plan.end = r.Ends()
			}
		}
		if len(lasting) > maxMixed {
			return nil, hint(fmt.Errorf("%s: more than %d sides last at once at %s", found.name, maxMixed, report.WhenAndZone(call.Start, c.zone)), "select fewer calls, as with --party")
		}
		plan.calls += min(len(heard), 1)
	}
	if c.ctx.Err() == nil && plan.calls == 0 {
		return nil, found.nothing()
	}
	return &plan, c.ctx.Err()
}

// audioRateOf returns 0 for a name that no codec has.
func audioRateOf(name string) int {
	for _, codec := range convert.Codecs() {
		if codec.Name == name {
			return codec.AudioRate()
		}
	}
	return 0
}

// partOf joins the sides of a call, in step with the clock. One that cannot be read is reported, and left out.
func (c *conversion) partOf(call *calls.Call, name string, plan *mixPlan) (*convert.Part, error) {
	part := &convert.Part{Done: func() {}}
	if !slices.ContainsFunc(call.Recordings, func(r calls.Recording) bool { return plan.hears(&r) }) {
		return part, nil
	}
	layers, err := calls.Joiner{Temp: c.scratchFile, MaxGap: convert.DefaultMaxDuration, InStep: true}.Layers(call.Sides())
	if err != nil {
		c.problem(fmt.Errorf("%s: the call %s is not mixed: %w", name, call.Short, err))
		return part, c.ctx.Err()
	}
	for _, l := range layers {
		c.reportFaults(l.Track, l.Joined)
		part.Tracks = append(part.Tracks, convert.Track{File: l.File, Offset: l.Recording.Start.Sub(plan.start)})
	}
	part.Done = func() {
		for _, l := range layers {
			l.Close()
		}
	}
	return part, nil
}
