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
	"github.com/vocfile/vocfile/pcap2store"
)

// Joiner makes files of tracks. The zero value is ready to use.
type Joiner struct {
	// Open, if set, opens a recording.
	Open func(path string) (*os.File, error)
	// Temp, if set, makes a file that the Joined will remove.
	Temp   func() (*os.File, error)
	MaxGap time.Duration // 0 for convert.DefaultMaxGap
	// InStep has the layers of one side alone follow the clock too.
	InStep bool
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
	j.setDefaults()
	isUnusable := func(r Recording) bool { return r.Copy && (r.Fault != "" || !r.isStorage()) }
	return j.join(slices.DeleteFunc(withoutTwins(t), isUnusable))
}

func (j *Joiner) setDefaults() {
	if j.Open == nil {
		j.Open = os.Open
	}
	if j.Temp == nil {
		j.Temp = func() (*os.File, error) { return os.CreateTemp("", "vocfile") }
	}
	j.MaxGap = cmp.Or(j.MaxGap, convert.DefaultMaxGap)
}

// withoutTwins leaves out the copies that are, bit for bit, another recording of the track.
func withoutTwins(t Track) (distinct Track) {
	allCopies := t.isCopy()
	for _, r := range t {
		isTwin := func(other Recording) bool {
			hasSameSum := r.SHA256 != "" && other.SHA256 == r.SHA256
			return !other.Copy && hasSameSum && other.Start.Sub(r.Start).Abs() <= min(agreement, r.Duration()/2)
		}
		if allCopies && !slices.ContainsFunc(distinct, isTwin) { // the stream of a relay, asked for by itself
			r.Copy = false
		}
		if !r.Copy || !slices.ContainsFunc(t, isTwin) && !slices.ContainsFunc(distinct, isTwin) {
			distinct = append(distinct, r)
		}
	}
	return distinct
}

func (j Joiner) join(t Track) (*Joined, error) {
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
	sum := *t.First()
	if len(t) == 1 {
		return sum
	}
	sum.Partial = sum.Part > 1
	sum.Part = 0
	sum.RTP = nil
	sum.ContinuedIn = t[len(t)-1].ContinuedIn
	sum.Notes = nil
	sum.DTMF = nil
	sum.Stats = convert.Stats{}
	sum.Stored = 0
	sum.LeftOut = 0
	sum.AuthFailures = 0
	last := t.First()
	for i := range t {
		if isCounted(t, i) {
			sum.addCounts(&t[i])
		}
		if !t[i].Copy {
			sum.DTMF = append(sum.DTMF, pcap2store.KeysWithin(t[i].DTMF, sum.Start.Sub(t[i].Start), math.MaxInt64)...)
		}
		if !t[i].Copy && !t[i].sameStream(last) {
			sum.Joined++
			last = &t[i]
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
