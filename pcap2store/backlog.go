package pcap2store

import "iter"

// backlog keeps RTP packets in order of arrival until it is known what they are.
type backlog struct {
	packets []waiting
	data    []byte
}

type waiting struct {
	arrival int64
	end     int32 // in data
	cut     bool
}

func (b *backlog) add(raw []byte, arrival int64, cut bool) {
	b.data = append(b.data, raw...)
	b.packets = append(b.packets, waiting{arrival, int32(len(b.data)), cut})
}

func (b *backlog) all() iter.Seq2[[]byte, waiting] {
	return func(yield func([]byte, waiting) bool) {
		var start int32
		for _, w := range b.packets {
			if !yield(b.data[start:w.end], w) {
				return
			}
			start = w.end
		}
	}
}
