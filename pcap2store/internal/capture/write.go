package capture

import (
	"bufio"
	"encoding/binary"
	"io"
	"slices"
)

// Writer writes records as they were read. That of gopacket would cut their link types to 8 bits.
type Writer struct {
	out    *bufio.Writer
	ng     bool
	unit   int64  // of a time, in nanoseconds
	digits uint32 // of its fraction
	links  []int
}

// NewWriter begins a pcapng or a pcap with some link type. The caller must call Flush.
func NewWriter(dst io.Writer, ng, nanoseconds bool, link int) *Writer {
	const snapLength = 262144
	w := &Writer{out: bufio.NewWriterSize(dst, 64<<10), ng: ng, unit: 1000, digits: 6}
	magic := uint32(microsecondMagic)
	if nanoseconds {
		w.unit = 1
		w.digits = 9
		magic = nanosecondMagic
	}
	if ng {
		w.words(blockSection, 28, orderMagic, 1, ^uint32(0), ^uint32(0), 28)
	} else {
		w.words(magic, 4<<16|2, 0, 0, snapLength, uint32(link))
		w.links = []int{link}
	}
	return w
}

func (w *Writer) words(words ...uint32) {
	for _, word := range words {
		w.out.Write(binary.LittleEndian.AppendUint32(w.out.AvailableBuffer(), word))
	}
}

// Write adds a record, and reports false if a pcap cannot have its link type. Flush reports any error.
func (w *Writer) Write(rec *Record) bool {
	if !slices.Contains(w.links, rec.Link) {
		if !w.ng {
			return false
		}
		w.links = append(w.links, rec.Link)
		w.words(blockInterface, 32, uint32(rec.Link), 0, 1<<16|optionResolution, w.digits, 0, 32)
	}
	size := uint32(len(rec.Data))
	length := max(rec.Length, size)
	if !w.ng {
		w.words(uint32(rec.Time/1e9), uint32(rec.Time%1e9/w.unit), size, length)
		w.out.Write(rec.Data)
		return true
	}
	padding := -size % 4
	ticks := rec.Time / w.unit
	total := 32 + size + padding
	w.words(blockEnhanced, total, uint32(slices.Index(w.links, rec.Link)), uint32(ticks>>32), uint32(ticks), size, length)
	w.out.Write(rec.Data)
	w.out.Write(make([]byte, padding))
	w.words(total)
	return true
}

// Flush writes what is buffered, and returns the first error.
func (w *Writer) Flush() error { return w.out.Flush() }
