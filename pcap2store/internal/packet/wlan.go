package packet

import "encoding/binary"

// gopacket's RadioTap and Dot11 index past the end of a short frame, and take
// its last four octets for a checksum whether or not it has one.

// readRadiotap needs only the flags, which are the second field.
func readRadiotap(_ *Decoder, data []byte) step {
	const hasTime, hasFlags, hasMore, padded, badFCS = 1, 2, 0x80, 0x20, 0x40
	if len(data) < 8 {
		return step{next: CutHeaders}
	}
	size := int(binary.LittleEndian.Uint16(data[2:]))
	at := 8
	if size < at {
		return step{next: malformed}
	}
	header := data[:min(size, len(data))]
	for at < len(header) && header[at-1]&hasMore != 0 {
		at += 4
	}
	if header[4]&hasTime != 0 {
		at = (at+7)&^7 + 8
	}
	switch {
	case header[4]&hasFlags == 0 || at >= len(header):
	case header[at]&badFCS != 0:
		return step{next: damagedWLAN}
	case header[at]&padded != 0:
		return after(data, size, paddedWLAN)
	}
	return after(data, size, wlan)
}

// readWLAN returns a reader for IEEE 802.11 frames whose header is padded to a multiple of align.
func readWLAN(align int) reader {
	const typeMask, dataType, noBody, qos = 0x0f, 0x08, 0x40, 0x80
	const bothWays, moreFragments, protected, order, aggregate = 0x03, 0x04, 0x40, 0x80, 0x80
	return func(d *Decoder, data []byte) step {
		size := 24
		switch {
		case len(data) > 0 && (data[0]&typeMask != dataType || data[0]&noBody != 0):
			return step{next: harmless}
		case len(data) < size:
			return step{next: CutHeaders}
		case data[1]&protected != 0:
			return step{next: encryptedWLAN}
		case data[1]&moreFragments != 0 || data[22]&0x0f != 0:
			return step{next: fragmentedWLAN}
		case data[1]&bothWays == bothWays:
			size += 6
		}
		aggregated := false
		if data[0]&qos != 0 {
			aggregated = size < len(data) && data[size]&aggregate != 0
			size += 2
			if data[1]&order != 0 {
				size += 4
			}
		}
		s := after(data, (size+align-1)/align*align, llc)
		if aggregated && s.next == llc {
			if len(d.subframes) > 0 { // an aggregate in an aggregate, through a tunnel
				return step{next: tooDeep}
			}
			d.subframes = s.data
			return d.nextSubframe()
		}
		return s
	}
}

// nextSubframe takes one frame off an A-MSDU.
func (d *Decoder) nextSubframe() step {
	const header, checksum = 14, 4
	data := d.subframes
	d.subframes = nil
	if len(data) < header {
		return step{next: CutHeaders}
	}
	end := min(header+int(be.Uint16(data[12:])), len(data))
	if next := (end + 3) &^ 3; len(data)-next > checksum {
		d.subframes = data[next:]
	}
	return step{llc, data[header:end]}
}
