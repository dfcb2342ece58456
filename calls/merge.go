package calls

import (
	"bytes"
	"fmt"
	"io"
	"slices"

	"github.com/vocfile/vocfile/internal/text"
	"github.com/vocfile/vocfile/store"
)

// write merges the parts. Where they overlap, a frame fills the empty slot of
// another part, and one that both have is stored once. A part with another frame
// for a slot that is taken goes on after the part that has it.
func (j Joiner) write(t Track, out *Joined) error {
	codec := codecNamed(t[0].Codec)
	if codec == nil {
		return fmt.Errorf("%s: unknown codec %q", t[0].File, t[0].Codec)
	}
	m := merge{Joiner: j, out: out, codec: codec, waiting: j.place(t, codec, &out.Recording)}
	defer m.close()
	w := store.NewWriter(out.file, m.codec)
	for {
		f, err := m.next()
		if err == io.EOF {
			out.Recording.Notes = text.Note(out.Recording.Notes, m.moved, "part", "placed later, because an earlier one has other frames for the same time")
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
				p.at += shift
				p.end += shift
				m.moved++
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
		return fmt.Errorf("%s holds %s, and its line says %s", p.File, f.Codec().Name, m.codec.Name)
	}
	// It begins later than was planned only after a frame of several slots that ends in it.
	p.end += m.at - p.at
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
