package calls

import (
	"cmp"
	"fmt"
	"io"
	"math"
	"os"
	"slices"
	"time"

	"github.com/vocfile/vocfile/convert"
	"github.com/vocfile/vocfile/internal/outfile"
	"github.com/vocfile/vocfile/internal/text"
	"github.com/vocfile/vocfile/store"
)

// Joiner makes files of tracks. The zero value is ready to use.
type Joiner struct {
	// Open, if set, opens a recording.
	Open func(path string) (*os.File, error)
	// Temp, if set, makes a file that the Joined will remove.
	Temp   func() (*os.File, error)
	MaxGap time.Duration // 0 for convert.DefaultMaxGap
}

// Joined is a track as one file.
type Joined struct {
	*convert.File
	// Recording describes the whole. Its Fault is Changed if any part has changed.
	Recording Recording
	// Problems name the parts that are damaged or changed. What they hold is used.
	Problems []error

	file      *os.File
	temporary bool
}

// Close frees the file.
func (j *Joined) Close() {
	j.file.Close()
	if j.temporary {
		os.Remove(j.file.Name())
	}
}

// Join returns the frames of a track, each at its place in time. The caller must call Close.
func (j Joiner) Join(t Track) (*Joined, error) {
	if j.Open == nil {
		j.Open = os.Open
	}
	if j.Temp == nil {
		j.Temp = func() (*os.File, error) { return os.CreateTemp("", "vocfile") }
	}
	out := &Joined{Recording: addUp(t)}
	var err error
	if len(t) == 1 {
		out.file, out.File, err = j.open(&t[0], out)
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
	fault := out.Recording.Fault
	out.Recording.setFile(out.File)
	out.Recording.Fault = fault
	return out, nil
}

func (j Joiner) open(r *Recording, out *Joined) (*os.File, *convert.File, error) {
	src, err := j.Open(r.File)
	if err != nil {
		return nil, nil, err
	}
	f, problem := convert.Open(src)
	if f == nil {
		src.Close()
		return nil, nil, fmt.Errorf("%s: %w", r.File, problem)
	}
	if err := checkSum(src, r); err != nil {
		out.Recording.Fault = Changed
		if problem == nil {
			problem = err
		}
	}
	if problem != nil && !r.Open {
		out.Problems = append(out.Problems, fmt.Errorf("%s: %w", r.File, problem))
	}
	return src, f, nil
}

func checkSum(src io.Reader, r *Recording) error {
	if r.SHA256 == "" || r.Captured {
		return nil
	}
	sum, _, err := outfile.SumOf(src)
	switch {
	case err != nil:
		return err
	case sum != r.SHA256:
		return ErrChanged
	case r.FromChanged:
		return errFromChanged
	}
	return nil
}

// addUp describes the streams of a track together.
func addUp(t Track) Recording {
	sum := t[0]
	if len(t) == 1 {
		return sum
	}
	sum.Partial = t[0].Part > 1
	sum.Part = 0
	sum.RTP = nil
	sum.Notes = nil
	sum.Stats = convert.Stats{}
	sum.Stored = 0
	sum.LeftOut = 0
	sum.AuthFailures = 0
	for i := range t {
		if isCounted(t, i) {
			sum.addCounts(&t[i])
		}
		if i > 0 && !t[i].sameStream(&t[i-1]) {
			sum.Joined++
		}
		if t[i].End.After(sum.End) {
			sum.End = t[i].End
		}
	}
	return sum
}

// addCounts takes in the counts and the remarks of a further part.
func (r *Recording) addCounts(part *Recording) {
	const maxNotes = 10
	r.Stats = r.Stats.Plus(part.Stats)
	r.Stored += part.Stored
	r.LeftOut += part.LeftOut
	r.AuthFailures += part.AuthFailures
	r.MaxJitterMS = max(r.MaxJitterMS, part.MaxJitterMS)
	r.MaxDeltaMS = max(r.MaxDeltaMS, part.MaxDeltaMS)
	r.Partial = r.Partial || part.Partial
	r.Problem = cmp.Or(r.Problem, part.Problem)
	for _, note := range part.Notes {
		if len(r.Notes) < maxNotes && !slices.Contains(r.Notes, note) {
			r.Notes = append(r.Notes, note)
		}
	}
}

// part is a recording that is being joined.
type part struct {
	*Recording
	at, lost int64 // its first slot, and how many of the empty ones before it were lost
	end      int64

	file   *os.File
	frames store.FrameReader
	next   store.Frame
}

// place gives each part its first slot.
func (j Joiner) place(t Track, c *store.Codec, whole *Recording) (parts []*part) {
	slots := func(d time.Duration) int64 { return int64(math.Floor(float64(d)/float64(c.Duration(1)) + 0.5)) }
	maxGap := cmp.Or(j.MaxGap, convert.DefaultMaxGap)
	var byArrival, cut int64
	for i := range t {
		p := &part{Recording: &t[i]}
		if i > 0 {
			last := parts[i-1]
			gap := slots(p.Start.Sub(last.Ends()))
			if ticks, missing, ok := rtpDistance(last.Recording, p.Recording, c); ok {
				gap = slots(ticks)
				slotsSent := max(slots(last.Duration())-last.Silence, 1)
				p.lost = max(missing, 0) * slotsSent / max(last.Packets+last.Lost, 1)
				whole.Lost = max(whole.Lost+missing, 0) // if that is negative, one part has what the other lacks
			} else if gap != 0 {
				gap = max(gap, 0)
				byArrival++
			}
			if gap > slots(maxGap) {
				gap = slots(maxGap)
				cut++
			}
			if partIsMissing := p.sameStream(last.Recording) && last.Part > 0 && p.Part > last.Part+1; partIsMissing {
				p.lost = gap
				whole.Partial = true
			}
			p.at = max(last.end+gap, last.at)
		}
		p.end = p.at + slots(p.Duration())
		parts = append(parts, p)
	}
	whole.CutGaps += cut
	whole.Notes = text.Note(whole.Notes, byArrival, "part", "placed by the arrival clock")
	whole.Notes = text.Note(whole.Notes, cut, "gap", "between parts cut to "+maxGap.String())
	return parts
}

// rtpDistance returns the RTP time and the packets between two parts of a stream,
// if that time agrees with the arrival clock. It is negative where they overlap.
func rtpDistance(a, b *Recording, c *store.Codec) (gap time.Duration, missing int64, ok bool) {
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
