package calls

import (
	"bytes"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/vocfile/vocfile/convert"
	"github.com/vocfile/vocfile/internal/text"
	"github.com/vocfile/vocfile/store"
)

// write merges the parts. Where they overlap, a frame fills the empty slot of
// another part, and one that both have is stored once. A part with another frame
// for a slot that is taken waits for a free one, unless it is a copy.
func (j Joiner) write(t Track, out *Joined) error {
	codec := convert.CodecNamed(t[0].Codec)
	if codec == nil {
		return fmt.Errorf("%s: unknown codec %q", t[0].File, t[0].Codec)
	}
	m := merge{Joiner: j, out: out, codec: codec, waiting: j.place(t, codec, &out.Recording)}
	defer m.close()
	m.timing = joinTiming(m.waiting, codec, out.Recording.Start)
	out.Recording.Timing = m.timing
	w := store.NewWriter(out.file, m.codec)
	for {
		f, err := m.next()
		if err == io.EOF {
			out.Recording.Notes = text.Note(out.Recording.Notes, m.moved, "part", "placed later, because another has other frames for the same time")
			out.Recording.Notes = text.Note(out.Recording.Notes, m.passedOver, "frame", "not used that a relay sent in place of the speaker's; the relay's own stream has them")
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
	passedOver      int64 // frames of parts that yield
	data            []byte
	timing          *convert.Timing // nil if that of any part is not known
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
		if p.at <= m.at && (best == nil || p.goesBefore(best)) {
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
	if m.timing != nil && f.Type == store.Erasure && m.isLost(best) {
		m.timing.AddLoss(m.codec.Duration(m.at), m.codec.Duration(1))
	}
	began := m.at
	m.at += int64(m.codec.Slots(f.Type))
	for _, p := range m.active {
		for p.frames != nil && p.at < m.at {
			isOtherFrame := len(p.next.Data) > 0 && (p.at != began || !bytes.Equal(p.next.Data, f.Data))
			if isOtherFrame && best != nil && !p.yields {
				m.delay(p)
				continue
			}
			if isOtherFrame {
				m.passedOver++
			}
			if err := p.advance(m.codec); err != nil {
				return f, err
			}
		}
	}
	m.active = slices.DeleteFunc(m.active, func(p *part) bool { return p.frames == nil })
	return f, nil
}

// goesBefore reports whether its frame gets a slot that another part wants too.
// A stream that has begun within another interrupts it.
func (p *part) goesBefore(other *part) bool {
	interrupts := p.begins > other.begins && !p.sameStream(other.Recording)
	return p.worth() > other.worth() || p.worth() == other.worth() && interrupts
}

// worth orders the frames that parts have for one slot.
func (p *part) worth() int {
	switch {
	case len(p.next.Data) > 0 && !p.yields:
		return 3
	case len(p.next.Data) > 0:
		return 2
	case p.next.Type == store.Erasure:
		return 1
	}
	return 0
}

// isLost reports whether an erasure stands for a frame that was sent. best is the part that has it, if any does.
func (m *merge) isLost(best *part) bool {
	if best == nil {
		return len(m.waiting) > 0 && m.waiting[0].at-m.at <= m.waiting[0].lost
	}
	return slices.ContainsFunc(m.active, func(p *part) bool {
		lost, _ := p.Timing.WasLost(m.codec.Duration(p.at - p.first))
		return lost && p.at <= m.at
	})
}

func (m *merge) delay(p *part) {
	p.first += m.at - p.at
	p.at = m.at
	if !p.wasMoved {
		p.wasMoved = true
		m.moved++
	}
}

// joinTiming returns the lags and the stalls of parts that have been placed, or nil if any part lacks them.
func joinTiming(parts []*part, c *store.Codec, start time.Time) *convert.Timing {
	const leastStep = 20 * time.Millisecond
	whole := new(convert.Timing)
	var reached time.Duration
	for _, p := range parts {
		if p.Copy {
			continue
		}
		if p.Timing == nil {
			return nil
		}
		at := c.Duration(p.at)
		if at < reached-maxOverlap { // it lies within another, whose clock holds
			continue
		}
		reached = c.Duration(p.end)
		lag := p.Start.Sub(start) - at
		if p.Timed() && (lag-whole.LagAt(at)).Abs() >= leastStep {
			whole.AddLag(at, lag)
		}
		for _, m := range p.Timing.Lags {
			whole.AddLag(at+m.At(), lag+m.Length())
		}
		for _, m := range p.Timing.Stalls {
			whole.AddStall(at+m.At(), m.Length())
		}
		if p.Timing.FullAtMS != 0 && whole.FullAtMS == 0 {
			whole.FullAtMS = milliseconds(at) + p.Timing.FullAtMS
		}
	}
	return whole
}

func (m *merge) begin(p *part) error {
	file, f, err := m.open(p.Recording, m.out)
	if err != nil {
		return err
	}
	if f.Codec() != m.codec {
		file.Close()
		return fmt.Errorf("%s holds %s, and its line says %s", p.File, f.Codec().Name, m.codec.Name)
	}
	// It begins later than was planned only after a frame of several slots that ends in it.
	p.first += m.at - p.at
	p.at = m.at
	p.file = file
	p.frames = f.Frames()
	err = p.read()
	if p.frames != nil {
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
