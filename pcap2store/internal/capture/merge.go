package capture

import (
	"bytes"
	"cmp"
	"container/heap"
	"io"
	"math"
	"slices"
	"time"
)

const (
	// maxOpen is how many captures that overlap are read at once. A further one
	// waits for one of them to end.
	maxOpen = 128

	// The start of a capture tells its first time, and whether its times move.
	peekRecords = 64
	peekBytes   = 1 << 20
	// standstill is the step by which text2pcap dates packets.
	standstill = int64(time.Microsecond)

	// untimed sorts before every time.
	untimed = math.MinInt64
)

// Source is one of the captures that a Merger reads.
type Source struct {
	// Open returns the capture from its start. It is called twice, unless Once is set.
	Open func() (io.ReadCloser, error)
	Once bool
	// Failed is told why the capture cannot be read, or no further. If it returns
	// nil, the other captures are read on.
	Failed func(error) error
}

// Merger reads captures as one, in order of time. Only those that overlap are
// open together. One without usable times is read whole, after the one that
// precedes it among the sources.
type Merger struct {
	open    inputs   // the first has given the last record
	waiting []*input // by their first time
}

type input struct {
	Source
	place    int
	time     int64 // of its next record, or untimed
	follower *input

	file   io.ReadCloser
	reader *Reader
	next   Record
	ready  bool // next has not been returned yet
}

// NewMerger looks at the start of each source, if there are several. The caller
// must call Close.
func NewMerger(sources []Source) *Merger {
	m := &Merger{}
	var last *input
	for i, source := range sources {
		in := &input{Source: source, place: i, time: untimed}
		if len(sources) > 1 {
			in.peek()
		}
		if in.time == untimed && last != nil {
			last.follower = in
		} else {
			m.waiting = append(m.waiting, in)
		}
		last = in
	}
	slices.SortStableFunc(m.waiting, func(a, b *input) int { return cmp.Compare(a.time, b.time) })
	return m
}

// StartOf returns the first time of a capture, or a negative one if it has none that can be used.
func StartOf(open func() (io.ReadCloser, error)) int64 {
	in := &input{Source: Source{Open: open}, time: untimed}
	in.peek()
	return in.time
}

// smallReads keeps a look at a capture from reading more of it than a page.
type smallReads struct{ io.Reader }

func (r smallReads) Read(b []byte) (int, error) { return r.Reader.Read(b[:min(len(b), 4096)]) }

// peek finds the first time. Whatever is wrong with the capture shows when it is read.
func (in *input) peek() {
	file, err := in.Open()
	if err != nil {
		return
	}
	start := io.LimitReader(smallReads{file}, peekBytes)
	if in.Once {
		var seen bytes.Buffer
		start = io.TeeReader(start, &seen)
		in.file = struct {
			io.Reader
			io.Closer
		}{io.MultiReader(&seen, file), file}
	} else {
		defer file.Close()
	}
	r, err := NewReader(start)
	if err != nil {
		return
	}
	defer r.Close()
	in.time = firstTime(r)
}

// firstTime returns untimed unless the first records have times that move.
func firstTime(r *Reader) int64 {
	var rec Record
	var first, last int64
	count := 0
	for ; count < peekRecords && r.Next(&rec) == nil; count++ {
		moves := rec.Time != 0 && (rec.Time < last || rec.Time > last+standstill)
		if first == 0 {
			first = rec.Time
		} else if moves {
			return first
		}
		last = rec.Time
	}
	if count == 1 && first != 0 {
		return first
	}
	return untimed
}

// Next is as [Reader.Next], but the Record is the Merger's. It returns io.EOF
// after the last capture, and otherwise only errors from a Source's Failed.
func (m *Merger) Next() (*Record, error) {
	if len(m.open) == 1 && len(m.waiting) == 0 && !m.open[0].ready { // there is nothing left to merge with
		in := m.open[0]
		err := in.reader.next(&in.next)
		if err == nil {
			return &in.next, nil
		}
		m.open = nil
		if err := m.end(in, err); err != nil {
			return nil, err
		}
	}
	for {
		if len(m.open) > 0 && !m.open[0].ready {
			in := m.open[0]
			if err := in.read(); err != nil {
				heap.Pop(&m.open)
				if err := m.end(in, err); err != nil {
					return nil, err
				}
			} else if len(m.open) > 1 {
				heap.Fix(&m.open, 0)
			}
		}
		if !m.mustOpenNext() {
			if len(m.open) == 0 {
				return nil, io.EOF
			}
			m.open[0].ready = false
			return &m.open[0].next, nil
		}
		in := m.waiting[0]
		m.waiting = m.waiting[1:]
		if err := in.begin(); err == nil {
			heap.Push(&m.open, in)
		} else if err := m.end(in, err); err != nil {
			return nil, err
		}
	}
}

// mustOpenNext reports whether the next record may be in a capture that waits, and there is room to open it.
func (m *Merger) mustOpenNext() bool {
	if len(m.waiting) == 0 || len(m.open) == maxOpen {
		return false
	}
	return len(m.open) == 0 || m.waiting[0].time <= m.open[0].time
}

func (in *input) begin() (err error) {
	if in.file == nil {
		file, err := in.Open()
		if err != nil {
			return err
		}
		in.file = file
	}
	if in.reader, err = NewReader(in.file); err != nil {
		return err
	}
	return in.read()
}

func (in *input) read() error {
	err := in.reader.next(&in.next)
	in.ready = true
	if in.time != untimed {
		in.time = in.next.Time
	}
	return err
}

func (m *Merger) end(in *input, cause error) error {
	in.close()
	if in.follower != nil {
		m.waiting = slices.Insert(m.waiting, 0, in.follower)
	}
	if cause == io.EOF {
		return nil
	}
	return in.Failed(cause)
}

func (in *input) close() {
	if in.reader != nil {
		in.reader.Close()
	}
	if in.file != nil {
		in.file.Close()
	}
	in.reader = nil
	in.file = nil
	in.next = Record{}
}

// Close closes the captures that are still open.
func (m *Merger) Close() {
	for _, in := range slices.Concat(m.open, m.waiting) {
		for ; in != nil; in = in.follower {
			in.close()
		}
	}
}

// inputs is a heap, by the time of the next record and then by place.
type inputs []*input

func (h inputs) Len() int      { return len(h) }
func (h inputs) Swap(i, j int) { h[i], h[j] = h[j], h[i] }
func (h *inputs) Push(in any)  { *h = append(*h, in.(*input)) }

func (h inputs) Less(i, j int) bool {
	return h[i].time < h[j].time || h[i].time == h[j].time && h[i].place < h[j].place
}

func (h *inputs) Pop() any {
	last := (*h)[len(*h)-1]
	*h = (*h)[:len(*h)-1]
	return last
}
