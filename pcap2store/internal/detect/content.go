package detect

import (
	"time"

	"github.com/vocfile/vocfile/convert"
	"github.com/vocfile/vocfile/store"
)

// checkSink passes the frames of a timeline to a SpeechCheck.
type checkSink struct{ *store.SpeechCheck }

func (checkSink) Begin(*convert.Format, int64) error { return nil }

func (s checkSink) WriteFrame(f store.Frame) error {
	s.Add(f)
	return nil
}

// checkContent judges the frames of a sample. A timeline puts them in order,
// since interleaving parts the neighbours that a pattern compares.
func checkContent(f *convert.Format, sample []Packet) *store.SpeechCheck {
	check := store.NewSpeechCheck(f.Codec(), nil)
	timeline := convert.NewTimeline(checkSink{check}, convert.TimelineOptions{MaxGap: 100 * time.Millisecond})
	for i := 0; i < len(sample) && !check.Done(); i++ {
		p := &sample[i]
		_ = timeline.Add(&convert.Packet{Sequence: uint16(p.Seq), Timestamp: p.Timestamp, Marker: p.Marker, Format: f, Payload: p.Payload})
	}
	_ = timeline.Flush() // it can only say that the sample is too long to be stored
	return check
}
