package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"iter"
	"strings"
	"time"

	"github.com/vocfile/vocfile/calls"
	"github.com/vocfile/vocfile/cmd/vocfile/internal/audio"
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
	start := cmp.Or(plan.Since, plan.First)
	length := cmp.Or(plan.Until, plan.Last).Sub(start)
	sound := convert.DecodeMix(c.ctx, c.decode, convert.Mix{SampleRate: plan.SampleRate, Length: length, Next: func() (*convert.Part, error) {
		call, ok := next()
		if !ok {
			return nil, nil
		}
		if !plan.Hears(call) {
			return &convert.Part{Done: func() {}}, nil
		}
		return c.partOf(call, found.name, start)
	}})
	defer sound.Close()
	summary := fmt.Sprintf("%s, %s from %s", text.Count(plan.Calls, "call"), text.Duration(length), report.WhenAndZone(start, c.zone))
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
		emit(c.console, mixObject{out, plan.Calls, start.UTC(), report.Milliseconds(length)})
		c.print("%s: %s", out, summary)
	}
	return err
}

// mixEnd is the moment that --until names. For a day, or for what --since names too, it is the end of that.
func (c *conversion) mixEnd(q *calls.Query) time.Time {
	moment := c.args.when("until")
	namesDay := q.Until.Sub(moment) > time.Hour
	isSinceToo := !moment.IsZero() && !moment.After(q.Since)
	if namesDay || isSinceToo {
		return q.Until.Add(1)
	}
	return moment
}

// planMix looks through the calls before any is decoded, so that what cannot be done is refused at once.
func (c *conversion) planMix(found *search) (*audio.Mix, error) {
	plan := &audio.Mix{Since: found.Since, Until: c.mixEnd(&found.Query), MaxSides: maxMixed}
	for call := range found.Oldest(c.ctx) {
		c.warnOfMissing(call.Missing)
		if len(call.NotKept) > 0 {
			c.note("%s: the call %s also had %s, which was not kept", found.name, call.Short, strings.Join(call.NotKept, " and "))
		}
		if !call.First().Timed() {
			c.problem(fmt.Errorf("%s is not mixed, since it is not known when it was made", call.First().File))
		}
		if err := plan.Add(call); err != nil {
			return nil, hint(fmt.Errorf("%s: %w at %s", found.name, err, report.WhenAndZone(call.Start, c.zone)), "select fewer calls, as with --party")
		}
	}
	if c.ctx.Err() == nil && plan.Calls == 0 {
		return nil, found.nothing()
	}
	return plan, c.ctx.Err()
}

// partOf joins the sides of a call, in step with the clock. One that cannot be read is reported, and left out.
func (c *conversion) partOf(call *calls.Call, name string, start time.Time) (*convert.Part, error) {
	joined, err := audio.JoinOnClock(calls.Joiner{Temp: c.scratchFile}, call)
	if err != nil {
		c.problem(fmt.Errorf("%s: the call %s is not mixed: %w", name, call.Short, err))
		return &convert.Part{Done: func() {}}, c.ctx.Err()
	}
	for _, l := range joined.Layers {
		c.reportFaults(l.Track, l.Joined)
	}
	return joined.Part(start), nil
}
