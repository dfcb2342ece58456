package capture

import (
	"errors"
	"math"
	"math/bits"

	"github.com/vocfile/vocfile/store"
)

const (
	sectionMagic = "\x0a\x0d\x0d\x0a"
	orderMagic   = 0x1a2b3c4d
)

const (
	blockInterface = 1
	blockObsolete  = 2 // the packet block of early drafts
	blockSimple    = 3
	blockEnhanced  = 6
	blockSection   = 0x0a0d0d0a
	blockFraming   = 12 // type, and the length before and after

	optionResolution = 9
	optionOffset     = 14

	maxInterfaces = 1 << 16
)

type pcapngInterface struct {
	link      int
	snap      uint32
	perSecond uint64 // clock ticks; 0 if they are too fine to count
	tickNanos uint64 // 0 unless a tick is a whole number of nanoseconds
	offset    int64  // seconds
}

type pcapngReader struct {
	*Reader
	order      byteOrder
	interfaces []pcapngInterface
}

func openPcapng(r *Reader) error {
	// The magic is only line ends, which a text file may begin with too.
	if r.fill(blockFraming) && !validOrder(r.buf[8:]) {
		return ErrNotCapture
	}
	r.next = (&pcapngReader{Reader: r}).readRecord
	return nil
}

func validOrder(b []byte) bool {
	return littleEndian.uint32(b) == orderMagic || bigEndian.uint32(b) == orderMagic
}

func (p *pcapngReader) readRecord(rec *Record) error {
	for {
		if !p.fill(blockFraming) {
			return p.end("block")
		}
		head := p.buf[p.pos : p.pos+blockFraming]
		kind := p.order.uint32(head)
		if kind == blockSection {
			if !validOrder(head[8:]) {
				return p.fault("a section with no valid byte order")
			}
			p.order = bigEndian.uint32(head[8:]) == orderMagic
			p.interfaces = p.interfaces[:0]
		}
		size := p.order.uint32(head[4:])
		if size < blockFraming || size%4 != 0 {
			return p.fault("a block of %d bytes: the capture is damaged from here on", size)
		}
		isPacket := kind == blockEnhanced || kind == blockSimple || kind == blockObsolete
		if !isPacket && kind != blockInterface {
			if err := p.skipBlock(size); err != nil {
				return err
			}
			continue
		}
		if size > MaxRecord {
			return p.fault("a block of %d bytes, over the limit of %d: the capture is damaged from here on", size, MaxRecord)
		}
		if !p.fill(int(size)) {
			return p.short("block")
		}
		block := p.buf[p.pos : p.pos+int(size)]
		if p.order.uint32(block[size-4:]) != size {
			return p.fault("%w", errLengths)
		}
		body := block[8 : size-4]
		var err error
		if isPacket {
			err = p.readPacket(rec, kind, body)
		} else {
			err = p.readInterface(body)
		}
		if err != nil {
			return err
		}
		p.pos += int(size)
		if isPacket {
			return nil
		}
	}
}

var errLengths = errors.New("a block whose two lengths differ: the capture is damaged from here on")

func (p *pcapngReader) skipBlock(size uint32) error {
	start := p.offset()
	var err error
	if !p.skip(int64(size)-4) || !p.fill(4) {
		err = p.short("block")
	} else if p.order.uint32(p.buf[p.pos:]) != size {
		err = p.fault("%w", errLengths)
	} else {
		p.pos += 4
	}
	if fault, ok := errors.AsType[*store.FormatError](err); ok {
		fault.Offset = start
	}
	return err
}

func (p *pcapngReader) readInterface(body []byte) error {
	if len(body) < 8 {
		return p.fault("an interface block that is too short")
	}
	if len(p.interfaces) == maxInterfaces {
		return p.fault("more than %d interfaces in a section", maxInterfaces)
	}
	in := pcapngInterface{link: int(p.order.uint16(body)), snap: p.order.uint32(body[4:]), perSecond: 1e6}
	for options := body[8:]; len(options) >= 4; {
		code := p.order.uint16(options)
		size := int(p.order.uint16(options[2:]))
		if code == 0 || 4+size > len(options) {
			break
		}
		switch value := options[4 : 4+size]; {
		case code == optionResolution && size == 1:
			in.perSecond = ticksPerSecond(value[0])
		case code == optionOffset && size == 8:
			in.offset = int64(p.order.uint64(value))
		}
		options = options[min(len(options), 4+(size+3)&^3):]
	}
	if in.perSecond != 0 && 1e9%in.perSecond == 0 {
		in.tickNanos = 1e9 / in.perSecond
	}
	p.interfaces = append(p.interfaces, in)
	return nil
}

func ticksPerSecond(resolution byte) uint64 {
	if resolution&0x80 != 0 {
		return 1 << (resolution & 0x7f)
	}
	if resolution > 19 {
		return 0
	}
	n := uint64(1)
	for range resolution {
		n *= 10
	}
	return n
}

func (p *pcapngReader) readPacket(rec *Record, kind uint32, body []byte) error {
	head := 20
	if kind == blockSimple {
		head = 4
	}
	if len(body) < head {
		return p.fault("a packet block that is too short")
	}
	var id uint32
	switch kind {
	case blockEnhanced:
		id = p.order.uint32(body)
	case blockObsolete:
		id = uint32(p.order.uint16(body))
	}
	if id >= uint32(len(p.interfaces)) {
		return p.fault("a packet on interface %d, which the section does not describe", id)
	}
	in := &p.interfaces[id]
	data := body[head:]
	if kind == blockSimple {
		size := min(p.order.uint32(body), uint32(len(data)))
		if in.snap != 0 {
			size = min(size, in.snap)
		}
		rec.Length = p.order.uint32(body)
		rec.Time = 0
		rec.Link = in.link
		rec.Data = data[:size]
		return nil
	}
	size := p.order.uint32(body[12:])
	if size > uint32(len(data)) {
		return p.fault("a packet of %d bytes in a block with room for %d", size, len(data))
	}
	rec.Time = in.nanos(uint64(p.order.uint32(body[4:]))<<32 | uint64(p.order.uint32(body[8:])))
	rec.Length = p.order.uint32(body[16:])
	rec.Link = in.link
	rec.Data = data[:size]
	return nil
}

// nanos returns 0 for a time that is not between 1970 and 2106, as in pcap.
func (in *pcapngInterface) nanos(ticks uint64) int64 {
	const limit = math.MaxUint32 * 1e9
	high, low := bits.Mul64(ticks, in.tickNanos)
	if in.tickNanos == 0 {
		high, low = bits.Mul64(ticks, 1e9)
		if high >= in.perSecond {
			return 0
		}
		low, _ = bits.Div64(high, low, in.perSecond)
		high = 0
	}
	isFarOffset := in.offset > math.MaxUint32 || in.offset < -math.MaxUint32
	if high != 0 || low > limit || isFarOffset {
		return 0
	}
	if t := int64(low) + in.offset*1e9; t > 0 && t <= limit {
		return t
	}
	return 0
}
