package capture

import (
	"bytes"
	"encoding/binary"
	"net/netip"
	"strconv"
	"strings"
)

// An rtpdump file of rtptools begins with "#!rtpplay1.0 address/port\n", then
// the start time and the source. Each record has its own length, the length
// of the packet (0 for RTCP) and the milliseconds since the start.
const (
	rtpdumpMagic   = "#!rtpplay1.0"
	rtpdumpMaxLine = 256
	rtpdumpHeader  = 16
	rtpdumpRecord  = 8
)

func openRTPDump(r *Reader) error {
	end := -1
	for n := len(rtpdumpMagic); end < 0; n++ {
		if n > rtpdumpMaxLine {
			return r.fault("the first line of the rtpdump file does not end")
		}
		if !r.fill(n) {
			return r.short("header")
		}
		end = bytes.IndexByte(r.buf[:n], '\n')
	}
	if !r.fill(end + 1 + rtpdumpHeader) {
		return r.short("header")
	}
	host, port, _ := strings.Cut(strings.TrimSpace(string(r.buf[len(rtpdumpMagic):end])), "/")
	addr, err := netip.ParseAddr(host)
	if err != nil {
		addr = netip.IPv4Unspecified()
	}
	number, _ := strconv.ParseUint(port, 10, 16)
	be := binary.BigEndian
	head := r.buf[end+1:]
	start := int64(be.Uint32(head))*1e9 + int64(be.Uint32(head[4:]))*1e3
	ends := new(Ends)
	ends.Src = netip.AddrPortFrom(netip.AddrFrom4([4]byte(head[8:])), be.Uint16(head[12:]))
	ends.Dst = netip.AddrPortFrom(addr, uint16(number))
	r.pos = end + 1 + rtpdumpHeader
	r.next = (&rtpdumpReader{r, start, ends}).readRecord
	return nil
}

type rtpdumpReader struct {
	*Reader
	start int64
	ends  *Ends
}

func (r *rtpdumpReader) readRecord(rec *Record) error {
	be := binary.BigEndian
	if !r.fill(rtpdumpRecord) {
		return r.end("packet")
	}
	size := int(be.Uint16(r.buf[r.pos:]))
	if size < rtpdumpRecord {
		return r.fault("a record of %d bytes: the capture is damaged from here on", size)
	}
	if !r.fill(size) {
		return r.short("packet")
	}
	record := r.buf[r.pos : r.pos+size]
	r.pos += size
	*rec = Record{Time: r.start + int64(be.Uint32(record[4:]))*1e6, Link: LinkRTPDump, Ends: r.ends, Data: record[rtpdumpRecord:]}
	if length := int(be.Uint16(record[2:])); length > len(rec.Data) {
		rec.Cut = true
	} else if length > 0 {
		rec.Data = rec.Data[:length]
	}
	return nil
}
