package calls

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"slices"
	"time"

	"github.com/vocfile/vocfile/convert"
	"github.com/vocfile/vocfile/internal/outfile"
	"github.com/vocfile/vocfile/internal/report"
	"github.com/vocfile/vocfile/internal/text"
	"github.com/vocfile/vocfile/store"
)

// agreement is how far RTP time and arrival may differ and still agree, as in the timeline.
const agreement = time.Second

// ErrChanged says that a file is not the one that its line describes.
var ErrChanged = errors.New("its SHA-256 is not the one that is listed")

// Joiner makes files of tracks.
type Joiner struct {
	// Open opens a recording. Temp makes a file that the Joined will remove.
	Open   func(path string) (*os.File, error)
	Temp   func() (*os.File, error)
	MaxGap time.Duration // 0 for convert.DefaultMaxGap
}

// Joined is a track as one file.
type Joined struct {
	*convert.File
	Origin *report.Origin
	// Problems name the parts that are damaged or changed. What they hold is used.
	Problems []error

	file      *os.File
	temporary bool
}

// Close frees the file.
func (j *Joined) Close() {
	if j.file.Close(); j.temporary {
		os.Remove(j.file.Name())
	}
}

// Join returns the frames of a track, each at its place in time. The caller must call Close.
func (j Joiner) Join(t Track) (*Joined, error) {
	out := &Joined{Origin: originOf(t)}
	var err error
	if len(t) == 1 {
		out.file, out.File, err = j.open(t[0], out)
		return out, err
	}
	if out.file, err = j.Temp(); err != nil {
		return nil, err
	}
	out.temporary = true
	if err = j.write(t, out); err == nil {
		out.File, err = convert.Open(out.file)
	}
	if err != nil {
		out.Close()
		return nil, err
	}
	return out, nil
}

func (j Joiner) open(r Recording, out *Joined) (*os.File, *convert.File, error) {
	src, err := j.Open(r.Path)
	if err != nil {
		return nil, nil, err
	}
	f, err := convert.Open(src)
	if f == nil {
		src.Close()
		return nil, nil, fmt.Errorf("%s: %w", r.Path, err)
	}
	if err == nil && r.SHA256 != "" && !r.Captured {
		var sum outfile.Sum
		if _, err = io.Copy(&sum, src); err == nil && sum.SHA256() != r.SHA256 {
			err = ErrChanged
		}
	}
	if err != nil && !r.Open {
		out.Problems = append(out.Problems, fmt.Errorf("%s: %w", r.Path, err))
	}
	return src, f, nil
}

// originOf adds up the streams of a track.
func originOf(t Track) *report.Origin {
	o := new(*t[0].Origin)
	if len(t) == 1 {
		return o
	}
	o.Part, o.RTP, o.Notes, o.End = 0, nil, nil, t.Last().End
	o.ClearCounts()
	for i, r := range t {
		if r.Part == 0 || i+1 == len(t) || t[i+1].Part != r.Part+1 { // the next has its counts too
			o.Add(r.Origin)
		}
		if i > 0 && !r.sameStream(t[i-1]) {
			o.Joined++
		}
	}
	o.Partial = o.Partial || t[0].Part > 1
	return o
}

// part is a recording that is being joined.
type part struct {
	Recording
	at, lost int64 // its first slot, and how many of the empty ones before it were lost
	end      int64

	file   *os.File
	frames store.FrameReader
	next   store.Frame
}

// place gives each part its first slot.
func (j Joiner) place(t Track, c *store.Codec, o *report.Origin) (parts []*part) {
	slot := c.Duration(1)
	slots := func(d time.Duration) int64 { return int64(math.Floor(float64(d)/float64(slot) + 0.5)) }
	var byArrival, cut int64
	for i, r := range t {
		p := &part{Recording: r}
		if i > 0 {
			last := parts[i-1]
			gap := slots(r.Start.Sub(last.Ends()))
			if ticks, missing, ok := rtpDistance(last.Recording, r, c); ok {
				gap, p.lost = slots(ticks), missing*max(slots(last.Duration())-last.Silence, 1)/max(last.Packets+last.Lost, 1)
				if o.Lost += missing; missing < 0 { // what one part lacks, the other has
					o.Lost, p.lost = max(o.Lost, 0), 0
				}
			} else if gap != 0 {
				gap, byArrival = max(gap, 0), byArrival+1
			}
			if limit := slots(cmp.Or(j.MaxGap, convert.DefaultMaxGap)); gap > limit {
				gap, cut = limit, cut+1
			}
			p.at = max(last.end+gap, last.at)
		}
		p.end = p.at + slots(r.Duration())
		parts = append(parts, p)
	}
	o.CutGaps += cut
	o.Notes = text.Note(o.Notes, byArrival, "part", "placed by the arrival clock")
	o.Notes = text.Note(o.Notes, cut, "gap", "between parts cut to "+cmp.Or(j.MaxGap, convert.DefaultMaxGap).String())
	return parts
}

// rtpDistance returns the RTP time and the packets between two parts of a stream,
// if that time agrees with the arrival clock. It is negative where they overlap.
func rtpDistance(a, b Recording, c *store.Codec) (gap time.Duration, missing int64, ok bool) {
	if a.RTP == nil || b.RTP == nil || !a.sameStream(b) {
		return 0, 0, false
	}
	gap = time.Duration(int32(b.RTP.Start-a.RTP.End)) * (time.Second / time.Duration(c.ClockRate))
	missing = int64(int16(b.RTP.FirstSequence - a.RTP.LastSequence - 1))
	if missing < -maxReordered {
		missing = 0
	}
	// a.End is the arrival of its last packet, which is at its start.
	packet := a.Duration() / time.Duration(max(a.Packets+a.Lost, 1))
	return gap, missing, !a.Timed() || (b.Start.Sub(a.End)-gap).Abs() <= agreement+min(packet, agreement)
}

// maxReordered is how many packets may have changed places across the end of a part.
const maxReordered = 16

// write merges the parts. Where they overlap, a frame fills the empty slot of
// another part, and one that both have is stored once. A part with another frame
// for a slot that is taken goes on after the part that has it.
func (j Joiner) write(t Track, out *Joined) error {
	codecs := convert.Codecs()
	known := slices.IndexFunc(codecs, func(c *store.Codec) bool { return c.Name == t[0].Codec })
	if known < 0 {
		return fmt.Errorf("%s: unknown codec %q", t[0].Path, t[0].Codec)
	}
	m := merge{Joiner: j, out: out, codec: codecs[known], waiting: j.place(t, codecs[known], out.Origin)}
	defer m.close()
	w := store.NewWriter(out.file, m.codec)
	for {
		f, err := m.next()
		if err == io.EOF {
			out.Origin.Notes = text.Note(out.Origin.Notes, m.moved, "part", "placed later, because an earlier one has other frames for the same time")
			return w.Flush()
		}
		if err == nil {
			err = w.WriteFrame(f)
		}
		if err != nil {
			return err
		}
	}
}

type merge struct {
	Joiner
	out             *Joined
	codec           *store.Codec
	waiting, active []*part
	at, moved       int64
	data            []byte
}

func (m *merge) close() {
	for _, p := range m.active {
		p.file.Close()
	}
}

func (m *merge) next() (store.Frame, error) {
	for len(m.waiting) > 0 && m.waiting[0].at <= m.at {
		if err := m.begin(m.waiting[0]); err != nil {
			return store.Frame{}, err
		}
		m.waiting = m.waiting[1:]
	}
	if len(m.active)+len(m.waiting) == 0 {
		return store.Frame{}, io.EOF
	}
	var best *part
	for _, p := range m.active {
		if p.at <= m.at && (best == nil || len(best.next.Data) == 0 && (len(p.next.Data) > 0 || p.next.Type == store.Erasure)) {
			best = p
		}
	}
	f := store.Frame{Type: m.codec.Unsent}
	if best != nil {
		m.data = append(m.data[:0], best.next.Data...)
		f = store.Frame{Type: best.next.Type, Data: m.data}
	} else if len(m.waiting) > 0 && m.waiting[0].at-m.at <= m.waiting[0].lost {
		f.Type = store.Erasure
	}
	began := m.at
	m.at += int64(m.codec.Slots(f.Type))
	for _, p := range m.active {
		for p.frames != nil && p.at < m.at {
			if len(p.next.Data) > 0 && best != nil && (p.at != began || !bytes.Equal(p.next.Data, f.Data)) {
				shift := max(best.end, m.at) - p.at
				p.at, p.end, m.moved = p.at+shift, p.end+shift, m.moved+1
			} else if err := p.advance(m.codec); err != nil {
				return f, err
			}
		}
	}
	m.active = slices.DeleteFunc(m.active, func(p *part) bool { return p.frames == nil })
	return f, nil
}

func (m *merge) begin(p *part) error {
	file, f, err := m.open(p.Recording, m.out)
	if err != nil {
		return err
	}
	if f.Codec() != m.codec {
		file.Close()
		return fmt.Errorf("%s holds %s, and its line says %s", p.Path, f.Codec().Name, m.codec.Name)
	}
	// It begins later than was planned only after a frame of several slots that ends in it.
	p.file, p.frames, p.at, p.end = file, f.Frames(), m.at, p.end+m.at-p.at
	if err = p.read(); p.frames != nil {
		m.active = append(m.active, p)
	}
	return err
}

func (p *part) advance(c *store.Codec) error {
	p.at += int64(c.Slots(p.next.Type))
	return p.read()
}

func (p *part) read() (err error) {
	if p.next, err = p.frames.Next(); err == io.EOF {
		p.frames = nil
		return p.file.Close()
	}
	return err
}
