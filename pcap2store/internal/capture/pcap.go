package capture

import (
	"encoding/binary"
	"math/bits"
)

// byteOrder is true for big-endian. It is not a binary.ByteOrder because calls
// through an interface would take most of the time that reading needs.
type byteOrder bool

const (
	littleEndian byteOrder = false
	bigEndian    byteOrder = true
)

func (big byteOrder) uint64(b []byte) uint64 {
	v := binary.LittleEndian.Uint64(b)
	if big {
		return bits.ReverseBytes64(v)
	}
	return v
}

func (big byteOrder) uint32(b []byte) uint32 {
	v := binary.LittleEndian.Uint32(b)
	if big {
		return bits.ReverseBytes32(v)
	}
	return v
}

func (big byteOrder) uint16(b []byte) uint16 {
	v := binary.LittleEndian.Uint16(b)
	if big {
		return bits.ReverseBytes16(v)
	}
	return v
}

const (
	microsecondMagic = 0xa1b2c3d4
	nanosecondMagic  = 0xa1b23c4d
	patchedMagic     = 0xa1b2cd34 // the patched libpcap of old Linux distributions and of some routers
)

type pcapVariant struct {
	order      byteOrder
	unit       int64 // nanoseconds in the fraction of a timestamp
	headerSize int   // of a record
}

func pcapVariantOf(head []byte) *pcapVariant {
	for _, order := range []byteOrder{littleEndian, bigEndian} {
		switch order.uint32(head) {
		case microsecondMagic:
			return &pcapVariant{order, 1000, 16}
		case nanosecondMagic:
			return &pcapVariant{order, 1, 16}
		case patchedMagic:
			return &pcapVariant{order, 1000, 24}
		}
	}
	return nil
}

type pcapReader struct {
	*Reader
	pcapVariant
	link int
}

func openPcap(r *Reader) error {
	p := &pcapReader{Reader: r}
	r.next = p.readRecord
	return p.readHeader()
}

// readHeader ignores the snap length, which writers often get wrong.
func (p *pcapReader) readHeader() error {
	const size = 24
	if !p.fill(size) {
		return p.short("header")
	}
	head := p.buf[p.pos:]
	p.pcapVariant = *pcapVariantOf(head)
	p.link = int(p.order.uint32(head[20:]) & 0xffff) // the rest describes the FCS
	p.pos += size
	return nil
}

func (p *pcapReader) readRecord(rec *Record) error {
	for {
		if !p.fill(p.headerSize) {
			return p.end("packet")
		}
		head := p.buf[p.pos : p.pos+16]
		size := p.order.uint32(head[8:])
		if size == 0 && p.order.uint32(head[12:]) == 0 {
			if pcapVariantOf(head) == nil {
				return p.fault("an empty record: the capture is damaged from here on")
			}
			if err := p.readHeader(); err != nil { // captures joined with cat
				return err
			}
			continue
		}
		if size > MaxRecord {
			return p.fault("a record of %d bytes, over the limit of %d: the capture is damaged from here on", size, MaxRecord)
		}
		rec.Time = int64(p.order.uint32(head))*1e9 + int64(p.order.uint32(head[4:]))*p.unit
		rec.Length = p.order.uint32(head[12:])
		total := p.headerSize + int(size)
		if !p.fill(total) {
			return p.short("packet")
		}
		rec.Link = p.link
		rec.Data = p.buf[p.pos+p.headerSize : p.pos+total]
		p.pos += total
		return nil
	}
}
