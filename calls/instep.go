package calls

import (
	"cmp"
	"io"
	"time"

	"github.com/vocfile/vocfile/convert"
	"github.com/vocfile/vocfile/store"
)

// maxAstray is how far frames may be from the clock before speech is touched, for want of a pause.
const maxAstray = 40 * time.Millisecond

// putInStep returns a file whose frames follow the clock. It closes the one that it is given, if that is another.
func (j Joiner) putInStep(joined *Joined) (*Joined, error) {
	timing := joined.Recording.Timing
	if timing == nil || len(timing.Lags) == 0 {
		return joined, nil
	}
	defer joined.Close()
	out := &Joined{Recording: joined.Recording, Problems: joined.Problems, temporary: true}
	var err error
	if out.file, err = j.Temp(); err != nil {
		return nil, err
	}
	s := stepper{codec: joined.Codec(), from: timing, to: new(convert.Timing), maxGap: cmp.Or(j.MaxGap, convert.DefaultMaxGap)}
	s.writer = store.NewWriter(out.file, s.codec)
	if err = s.copy(joined.Frames()); err == nil {
		out.File, err = convert.Open(out.file)
	}
	if err != nil {
		out.Close()
		return nil, err
	}
	out.Recording.Timing = s.to
	return out, nil
}

// stepper copies frames, and lengthens and shortens the pauses between them.
type stepper struct {
	codec    *store.Codec
	from, to *convert.Timing
	maxGap   time.Duration
	writer   *store.Writer

	read, written int64         // slots
	forgiven      time.Duration // of lags beyond maxGap
	stalls        int           // that have been passed on
}

func (s *stepper) copy(frames store.FrameReader) error {
	for {
		f, err := frames.Next()
		if err == io.EOF {
			return s.writer.Flush()
		}
		if err == nil {
			err = s.take(f)
		}
		if err != nil {
			return err
		}
	}
}

func (s *stepper) take(f store.Frame) error {
	at := s.codec.Duration(s.read)
	length := s.codec.Duration(int64(s.codec.Slots(f.Type)))
	s.read += int64(s.codec.Slots(f.Type))
	for ; s.stalls < len(s.from.Stalls) && s.from.Stalls[s.stalls].At() <= at; s.stalls++ {
		s.to.AddStall(s.codec.Duration(s.written), s.from.Stalls[s.stalls].Length())
	}
	early := at + s.from.LagAt(at) - s.forgiven - s.codec.Duration(s.written)
	if early > s.maxGap {
		s.forgiven += early - s.maxGap
		early = s.maxGap
	}
	isPause := len(f.Data) == 0 || s.codec.Types[f.Type].Noise
	mayAdjust := isPause || early.Abs() >= maxAstray
	if mayAdjust && -early >= length {
		return nil
	}
	for ; mayAdjust && early >= s.codec.Duration(1); early -= s.codec.Duration(1) {
		if err := s.write(store.Frame{Type: s.codec.Unsent}); err != nil {
			return err
		}
	}
	if lost, known := s.from.WasLost(at); f.Type == store.Erasure && lost {
		s.to.AddLoss(s.codec.Duration(s.written), length)
	} else if !known && s.to.FullAtMS == 0 {
		s.to.FullAtMS = milliseconds(s.codec.Duration(s.written))
	}
	return s.write(f)
}

func (s *stepper) write(f store.Frame) error {
	s.written += int64(s.codec.Slots(f.Type))
	return s.writer.WriteFrame(f)
}
