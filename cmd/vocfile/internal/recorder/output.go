package recorder

import (
	"fmt"
	"math"
	"time"

	"github.com/vocfile/vocfile/calls"
	"github.com/vocfile/vocfile/convert"
	"github.com/vocfile/vocfile/pcap2store"
	"github.com/vocfile/vocfile/store"
)

// lagSlack is what frames may be held back beyond the jitter, for an interleave group and for the time between two looks.
const lagSlack = 2 * time.Second

// output cuts one recording into files.
type output struct {
	r   *Recorder
	rec *pcap2store.Recording

	file          *file
	writer        *store.Writer
	start         time.Time // of the file
	callID        string    // as the file knows it
	slots         int64     // in all files so far
	lost          int64     // packets, as far as the Recorder knows
	parts         int
	begins, cutAt time.Duration // of the file, in the recording
	// lag is how far the clock has got ahead of the frames, as it does where a long pause
	// is cut. lagAtStart is what it was when the file began.
	lag, lagAtStart time.Duration
}

func (o *output) WriteFrame(f store.Frame) error {
	c := o.rec.Codec
	switch {
	case o.file == nil:
		o.openFile()
	case o.r.cfg.Rotate > 0 && c.Duration(o.slots) >= o.cutAt:
		o.rotate()
	}
	o.slots += int64(c.Slots(f.Type))
	return o.writer.WriteFrame(f)
}

func (o *output) rotate() {
	o.writer.Flush() // a file takes every write
	ended := o.file
	description := o.describe(false)
	o.openFile()
	ended.close(description, o.file)
}

func (o *output) openFile() {
	cfg := &o.r.cfg
	at := o.rec.Codec.Duration(o.slots)
	o.parts++
	o.begins = at
	o.rec.Timing.Forget(at)
	measured := o.rec.Timing.LagAt(at) // which is the more exact
	hasMissedCutPause := o.lag-measured > cfg.Jitter+lagSlack
	if !hasMissedCutPause {
		o.lag = measured
	}
	o.start = o.rec.Stream.Start.Add(at + o.lag)
	o.lagAtStart = o.lag
	if cfg.Skew != nil {
		o.start = o.start.Add(cfg.Skew())
	}
	if cfg.Rotate > 0 { // on a grid, so that a frame that spans a cut causes no drift
		o.cutAt = (at/cfg.Rotate + 1) * cfg.Rotate
	}
	o.file = &file{disk: o.r.disk, codec: o.rec.Codec, description: o.describe(true)}
	o.writer = store.NewWriter(o.file, o.rec.Codec)
}

// describe says what is known of the present file's stream.
func (o *output) describe(last bool) *description {
	r := calls.FromCapture(o.rec)
	if o.r.cfg.Skew != nil && !r.CallStart.IsZero() {
		r.CallStart = r.CallStart.Add(o.r.cfg.Skew())
	}
	r.Start = o.start
	r.RTP = nil
	r.Timing = o.timing()
	r.DTMF = o.keys(last)
	r.Captured = false
	if o.parts > 1 || !last {
		r.Part = o.parts
	}
	o.callID = r.CallID
	return &description{Recording: r, lag: o.lag - o.lagAtStart}
}

// timing returns that of the present file. Its lags count from the start that the file
// was given, though more may be known of that moment by now.
func (o *output) timing() *convert.Timing {
	t := o.rec.Timing.Cut(o.begins, o.rec.Codec.Duration(o.slots)-o.begins)
	correction := o.rec.Timing.LagAt(o.begins) - o.lagAtStart
	if correction == 0 {
		return t
	}
	lags := t.Lags
	t.Lags = nil
	t.AddLag(0, correction)
	for _, m := range lags {
		t.AddLag(m.At(), m.Length()+correction)
	}
	return t
}

// keys returns the key presses in the time of the present file.
func (o *output) keys(last bool) []pcap2store.KeyPress {
	end := time.Duration(math.MaxInt64)
	if !last {
		end = o.rec.Codec.Duration(o.slots) + o.lag
	}
	return pcap2store.KeysWithin(o.rec.Stream.DTMF, o.begins+o.lagAtStart, end)
}

// update takes in what the Extractor has learnt of the stream.
func (o *output) update() {
	s := &o.rec.Stream
	if s.Lost > o.lost {
		o.r.lost.Add(s.Lost - o.lost)
		o.lost = s.Lost
	}
	if lag := s.End.Sub(s.Start) - o.rec.Codec.Duration(o.slots); lag > o.lag+o.r.cfg.Jitter+lagSlack {
		o.lag = lag
	}
}

func (o *output) Flush() error {
	if o.rec.Err != nil {
		return fmt.Errorf("%s: %w", o.r.cfg.Path, o.rec.Err)
	}
	lag := o.lag
	o.update()
	if o.file == nil {
		return nil
	}
	if o.rec.Stream.CallID != o.callID || o.lag != lag {
		o.file.describe(o.describe(true))
	}
	o.writer.Flush()
	if o.file.abandoned() { // what follows gets a file of its own, named for its time
		o.closeFile(false)
	}
	return nil
}

func (o *output) Close() error {
	o.update()
	if o.file != nil {
		o.closeFile(true)
	}
	return nil
}

func (o *output) closeFile(last bool) {
	o.writer.Flush() // a file takes every write
	o.file.close(o.describe(last), nil)
	o.file = nil
	o.writer = nil
}
