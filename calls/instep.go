package calls

import (
	"io"
	"slices"
	"time"

	"github.com/vocfile/vocfile/convert"
	"github.com/vocfile/vocfile/internal/text"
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
	s := stepper{codec: joined.Codec(), from: timing, to: new(convert.Timing), maxGap: j.MaxGap, scout: joined.Frames()}
	s.forgiven = timing.LagAt(0)
	out.Recording.Start = out.Recording.Start.Add(s.forgiven)
	s.writer = store.NewWriter(out.file, s.codec)
	if err = s.copy(joined.Frames()); err == nil {
		out.File, err = convert.Open(out.file)
	}
	if err != nil {
		out.Close()
		return nil, err
	}
	out.Recording.Timing = s.to
	out.Recording.Notes = text.Note(slices.Clip(out.Recording.Notes), s.dropped, "frame", "of speech left out of the sound, to keep it in step with the clock")
	return out, nil
}

// stepper copies frames, and lengthens and shortens the pauses between them.
type stepper struct {
	codec    *store.Codec
	from, to *convert.Timing
	maxGap   time.Duration
	writer   *store.Writer

	read, written int64         // slots
	forgiven      time.Duration // the lag at the start, and that beyond maxGap
	stalls        int           // that have been passed on
	dropped       int64         // frames of speech

	// scout reads ahead. It has come to the slot scouted, and its last speech began at nextSpeech.
	scout               store.FrameReader
	scouted, nextSpeech int64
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

func (s *stepper) isPause(f store.Frame) bool { return len(f.Data) == 0 || s.codec.Type(f.Type).Noise }

// speechFrom returns the first slot, from one on, at which speech begins. After the last, it is the end.
func (s *stepper) speechFrom(slot int64) int64 {
	for s.nextSpeech < slot || s.scouted == 0 {
		f, err := s.scout.Next()
		if err != nil {
			return s.scouted
		}
		if !s.isPause(f) {
			s.nextSpeech = s.scouted
		}
		s.scouted += int64(s.codec.Slots(f.Type))
	}
	return s.nextSpeech
}

func (s *stepper) take(f store.Frame) error {
	at := s.codec.Duration(s.read)
	length := s.codec.Duration(int64(s.codec.Slots(f.Type)))
	// A pause is shortened for the speech after it.
	lag := min(s.from.LagAt(at), s.from.LagAt(s.codec.Duration(s.speechFrom(s.read))))
	s.read += int64(s.codec.Slots(f.Type))
	s.passStalls(at)
	early := at + lag - s.forgiven - s.codec.Duration(s.written)
	if early > s.maxGap {
		s.forgiven += early - s.maxGap
		early = s.maxGap
	}
	mayAdjust := s.isPause(f) || early.Abs() >= maxAstray
	if mayAdjust && -early >= length {
		if !s.isPause(f) {
			s.dropped++
		}
		return nil
	}
	if mayAdjust {
		if err := s.pause(early); err != nil {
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

func (s *stepper) passStalls(at time.Duration) {
	for s.stalls < len(s.from.Stalls) && s.from.Stalls[s.stalls].At() <= at {
		s.to.AddStall(s.codec.Duration(s.written), s.from.Stalls[s.stalls].Length())
		s.stalls++
	}
}

func (s *stepper) pause(length time.Duration) error {
	for ; length >= s.codec.Duration(1); length -= s.codec.Duration(1) {
		if err := s.write(store.Frame{Type: s.codec.Unsent}); err != nil {
			return err
		}
	}
	return nil
}

func (s *stepper) write(f store.Frame) error {
	s.written += int64(s.codec.Slots(f.Type))
	return s.writer.WriteFrame(f)
}
