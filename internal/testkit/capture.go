package testkit

import (
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"time"
)

// Container is a kind of capture file.
type Container struct {
	NG    bool
	Big   bool
	Nanos bool
	Link  uint16 // 0 for Ethernet
	Snap  int    // 0 for whole packets
}

func (c Container) order() binary.AppendByteOrder {
	if c.Big {
		return binary.BigEndian
	}
	return binary.LittleEndian
}

// Words appends 32-bit numbers in the container's byte order.
func (c Container) Words(dst []byte, words ...uint32) []byte {
	for _, w := range words {
		dst = c.order().AppendUint32(dst, w)
	}
	return dst
}

// Halves returns 16-bit numbers in the container's byte order.
func (c Container) Halves(halves ...uint16) (b []byte) {
	for _, h := range halves {
		b = c.order().AppendUint16(b, h)
	}
	return b
}

// Block appends a pcapng block.
func (c Container) Block(dst []byte, kind uint32, parts ...[]byte) []byte {
	size := 0
	for _, part := range parts {
		size += len(part)
	}
	padding := -size & 3
	dst = c.Words(dst, kind, uint32(12+size+padding))
	for _, part := range parts {
		dst = append(dst, part...)
	}
	return c.Words(append(dst, make([]byte, padding)...), uint32(12+size+padding))
}

// Section returns a pcapng section header.
func (c Container) Section() []byte {
	return c.Block(nil, 0x0a0d0d0a, c.Words(nil, 0x1a2b3c4d), c.Halves(1, 0), Hex("ffffffffffffffff"))
}

// Interface returns a pcapng interface block with the given if_tsresol.
func (c Container) Interface(link uint16, resolution byte) []byte {
	return c.Block(nil, 1, c.Halves(link, 0, 0, 0, 9, 1), []byte{resolution, 0, 0, 0, 0, 0, 0, 0})
}

// Enhanced appends a pcapng packet block.
func (c Container) Enhanced(dst []byte, on uint32, ticks uint64, frame []byte) []byte {
	return c.Block(dst, 6, c.Words(nil, on, uint32(ticks>>32), uint32(ticks), uint32(len(frame)), uint32(len(frame))), frame)
}

// Header returns what precedes the packets.
func (c Container) Header() []byte {
	link := max(c.Link, 1)
	magic := uint32(0xa1b2c3d4)
	resolution := byte(6)
	if c.Nanos {
		magic = 0xa1b23c4d
		resolution = 9
	}
	if c.NG {
		return append(c.Section(), c.Interface(link, resolution)...)
	}
	return c.Words(append(c.Words(nil, magic), c.Halves(2, 4)...), 0, 0, 262144, uint32(link))
}

// Record appends one link-layer frame.
func (c Container) Record(dst []byte, at time.Duration, frame []byte) []byte {
	unit := time.Microsecond
	kept := frame
	if c.Nanos {
		unit = 1
	}
	if c.Snap > 0 {
		kept = frame[:min(len(frame), c.Snap)]
	}
	if c.NG {
		return c.Enhanced(dst, 0, uint64(at/unit), kept)
	}
	return append(c.Words(dst, uint32(at/time.Second), uint32(at%time.Second/unit), uint32(len(kept)), uint32(len(frame))), kept...)
}

// File returns a capture of the packets on Ethernet.
func (c Container) File(flows ...[]Captured) []byte {
	file := c.Header()
	for _, flow := range flows {
		for _, p := range flow {
			file = c.Record(file, p.At, Ethernet(p.IP))
		}
	}
	return file
}

// Pcap returns an ordinary capture of the flows, one after another.
func Pcap(flows ...[]Captured) []byte { return Container{}.File(flows...) }

// Gzip returns data compressed.
func Gzip(data []byte) []byte {
	var b bytes.Buffer
	w := gzip.NewWriter(&b)
	w.Write(data)
	w.Close()
	return b.Bytes()
}
