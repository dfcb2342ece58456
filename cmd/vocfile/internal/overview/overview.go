// Package overview sums up a recording in one pass and constant memory, and
// draws it as a line of text or as a picture.
package overview

import (
	"io"
	"time"

	"github.com/vocfile/vocfile/convert"
	"github.com/vocfile/vocfile/store"
)

// class is what a slot sounds like.
type class uint8

const (
	speech class = iota
	noise
	silence
	loss
	marked // a frame that says it holds no usable speech
	classes
)

// maxBins bounds memory. Bins double in width as the recording grows.
const maxBins = 4096

type bin [classes]int64

// Overview is the summary of a recording.
type Overview struct {
	Codec  *store.Codec
	Frames [store.MaxTypes]int64 // by type
	Marks  []int64               // frames by the codec's marks
	Slots  int64
	// Content says whether the frames are like speech of the codec.
	Content *store.SpeechCheck

	// Pauses counts the erasures that stand for slots in which nothing was sent, where that is known.
	Pauses    int64
	knowsLoss bool

	longest, longestEnd int64 // of the runs of erasures

	bins  []bin
	width int64 // slots in a bin
}

// Read sums up a recording. With an error from the reader it returns the
// summary of the frames before it. each, if not nil, sees every frame with its first slot.
// timing, if not nil, tells loss from the pauses that are stored as erasures.
func Read(r store.FrameReader, c *store.Codec, timing *convert.Timing, each func(slot int64, f store.Frame)) (*Overview, error) {
	o := &Overview{Codec: c, Marks: make([]int64, len(c.Marks)), width: 1, bins: make([]bin, 1, maxBins)}
	o.knowsLoss = timing != nil
	o.Content = store.NewSpeechCheck(c, convert.Codecs())
	classOf := classesOf(c)
	last := &o.bins[0]
	room := o.width // slots that the last bin can yet take
	var run int64   // of lost slots, up to here
	for {
		f, err := r.Next()
		if err == io.EOF {
			return o, nil
		}
		if err != nil {
			return o, err
		}
		if each != nil {
			each(o.Slots, f)
		}
		if !o.Content.Done() {
			o.Content.Add(f)
		}
		t := f.Type
		kind := classOf[t]
		slots := int64(c.Slots(t))
		if kind == loss {
			if lost, known := timing.WasLost(c.Duration(o.Slots)); known && !lost {
				kind = silence
				o.Pauses++
			}
		}
		if len(c.Marks) > 0 && o.mark(f) {
			kind = marked
		}
		o.Frames[t]++
		o.Slots += slots
		run++
		if kind != loss {
			run = 0
		}
		if run > o.longest {
			o.longest = run
			o.longestEnd = o.Slots
		}
		for slots > room {
			last[kind] += room
			slots -= room
			last = o.newBin()
			room = o.width
		}
		last[kind] += slots
		room -= slots
	}
}

func classesOf(c *store.Codec) (byType [store.MaxTypes]class) {
	for t := range store.FrameType(store.MaxTypes) {
		switch info := c.Type(t); {
		case t == store.Erasure:
			byType[t] = loss
		case info.Size == 0:
			byType[t] = silence
		case info.Noise:
			byType[t] = noise
		}
	}
	return byType
}

func (o *Overview) mark(f store.Frame) (found bool) {
	for i, m := range o.Codec.Marks {
		if m.On(f) {
			o.Marks[i]++
			found = true
		}
	}
	return found
}

func (o *Overview) newBin() *bin {
	if len(o.bins) == maxBins {
		for i := range maxBins / 2 {
			o.bins[i] = sum(o.bins[2*i : 2*i+2])
		}
		o.bins = o.bins[:maxBins/2]
		o.width *= 2
	}
	o.bins = append(o.bins, bin{})
	return &o.bins[len(o.bins)-1]
}

func sum(bins []bin) (total bin) {
	for _, b := range bins {
		for kind, n := range b {
			total[kind] += n
		}
	}
	return total
}

func (b bin) slots() (n int64) {
	for _, count := range b {
		n += count
	}
	return n
}

// columns divides the recording into at most n parts of nearly equal length.
func (o *Overview) columns(n int) []bin {
	if o.Slots == 0 {
		return nil
	}
	columns := make([]bin, min(n, len(o.bins)))
	for i := range columns {
		columns[i] = sum(o.bins[i*len(o.bins)/len(columns) : (i+1)*len(o.bins)/len(columns)])
	}
	return columns
}

// Len returns the number of frames.
func (o *Overview) Len() (n int64) {
	for _, count := range o.Frames {
		n += count
	}
	return n
}

// Duration returns the recording's length.
func (o *Overview) Duration() time.Duration { return o.Codec.Duration(o.Slots) }

// LongestLoss returns the longest run of erasures, and where it begins.
func (o *Overview) LongestLoss() (length, at time.Duration) {
	return o.Codec.Duration(o.longest), o.Codec.Duration(o.longestEnd - o.longest)
}

// Share returns the percentage of the recording's time in frames of one type.
func (o *Overview) Share(t store.FrameType) float64 {
	return 100 * float64(o.Frames[t]*int64(o.Codec.Slots(t))) / float64(max(o.Slots, 1))
}

// Strip draws the recording in at most width characters, and returns their
// legend. One erasure is enough to mark its column.
func (o *Overview) Strip(width int) (strip, legend string) {
	var line []byte
	for _, b := range o.columns(width) {
		symbol := byte('.')
		switch {
		case 2*b[loss] >= b.slots():
			symbol = 'X'
		case b[loss] > 0:
			symbol = 'x'
		case b[marked] > 0:
			symbol = '!'
		case 3*b[speech] >= b.slots():
			symbol = '#'
		}
		line = append(line, symbol)
	}
	legend = "# speech  . silence  x some erasures  X mostly erasures"
	if o.knowsLoss {
		legend = "# speech  . silence  x some loss  X mostly lost"
	}
	if len(o.Marks) > 0 {
		legend += "  ! unusable"
	}
	return string(line), legend
}
