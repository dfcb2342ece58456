package packet

import "math/bits"

// gopacket has no L2TP, TZSP or ERSPAN III. Its GRE, GTP and Geneve index past
// the end of a header that is cut short.

// readGTP reads GTPv1-U, 3GPP TS 29.281 section 5.
func readGTP(_ *Decoder, data []byte) step {
	const userData, hasOptions, hasExtension = 0xff, 0x07, 0x04
	if data[1] != userData {
		return step{next: harmless}
	}
	at := 8
	if data[0]&hasOptions != 0 {
		at += 4
	}
	// Each extension begins with its length in words and ends with the type of the next.
	for at < len(data) {
		if data[0]&hasExtension == 0 || data[at-1] == 0 {
			return step{anyIP, data[at:]}
		}
		if data[at] == 0 {
			return step{next: malformed}
		}
		at += 4 * int(data[at])
	}
	return step{next: CutHeaders}
}

// readGRE reads RFC 2784 with the options of RFC 2890, and ERSPAN I and II over it.
func readGRE(_ *Decoder, data []byte) step {
	const checksum, routing, key, sequence, ack = 0x80, 0x40, 0x20, 0x10, 0x80
	const erspan, pptp = 0x88be, 0x880b
	if len(data) < 4 {
		return step{next: CutHeaders}
	}
	at := 4 + 4*(bits.OnesCount8(data[0]&(checksum|key|sequence))+bits.OnesCount8(data[1]&ack))
	switch t := be.Uint16(data[2:]); {
	case data[0]&routing != 0:
		return step{next: malformed}
	case t == pptp && data[0]&sequence == 0: // only an acknowledgement
		return step{next: harmless}
	case t == erspan && data[0]&sequence != 0: // type II; type I has no header
		return after(data, at+8, ethernet)
	case t == erspan || etherType|Cause(t) == bridged:
		return after(data, at, ethernet)
	default:
		return after(data, at, greType|Cause(t))
	}
}

// readERSPAN3 reads draft-foschiano-erspan, section 4.3.
func readERSPAN3(_ *Decoder, data []byte) step {
	const ethernetFrame, ipPacket = 0, 2
	if len(data) < 12 {
		return step{next: CutHeaders}
	}
	size := 12 + 8*int(data[11]&1) // with the platform's sub-header
	switch data[10] >> 2 & 0x1f {
	case ethernetFrame:
		return after(data, size, ethernet)
	case ipPacket:
		return after(data, size, anyIP)
	}
	return step{next: otherERSPAN}
}

// readGeneve reads RFC 8926.
func readGeneve(_ *Decoder, data []byte) step {
	next := etherType | Cause(be.Uint16(data[2:]))
	if next == bridged {
		next = ethernet
	}
	return after(data, 8+4*int(data[0]&0x3f), next)
}

// readL2TP reads version 2 (RFC 2661) and version 3 (RFC 3931) over UDP.
func readL2TP(_ *Decoder, data []byte) step {
	const control, hasLength, hasSequence, hasOffset = 0x80, 0x40, 0x08, 0x02
	if data[0]&control != 0 {
		return step{next: harmless}
	}
	if data[1] == 3 {
		return pseudowire(data[8:])
	}
	at := 6
	if data[0]&hasLength != 0 {
		at += 2
	}
	if data[0]&hasSequence != 0 {
		at += 4
	}
	if data[0]&hasOffset != 0 {
		at += 2
		if at <= len(data) {
			at += int(be.Uint16(data[at-2:]))
		}
	}
	return after(data, at, ppp)
}

func readL2TPOverIP(_ *Decoder, data []byte) step {
	if len(data) < 4 {
		return step{next: CutHeaders}
	}
	if be.Uint32(data) == 0 { // the control connection
		return step{next: harmless}
	}
	return pseudowire(data[4:])
}

// pseudowire finds the content of an L2TPv3 session. Only the control
// connection says what that is, and how long the cookie and the sublayer are.
func pseudowire(data []byte) step {
	for at := 0; at <= 12 && at+2 < len(data); at += 4 {
		switch rest := data[at:]; {
		case isEthernet(rest):
			return step{ethernet, rest}
		case ipLength(rest) == len(rest):
			return step{anyIP, rest}
		case rest[0] == 0 && ipLength(rest[2:]) == len(rest)-2:
			return step{ppp, rest}
		}
	}
	return step{next: otherL2TP}
}

// readTZSP reads the TaZmen Sniffer Protocol, in which MikroTik routers mirror packets.
func readTZSP(_ *Decoder, data []byte) step {
	const lastWithPacket, padding, end = 1, 0, 1
	if data[1] > lastWithPacket {
		return step{next: harmless}
	}
	next := otherTZSP
	switch data[3] {
	case 1:
		next = ethernet
	case 4:
		next = ppp
	case 7:
		next = anyIP
	case 18:
		next = wlan
	}
	for at := 4; at+1 < len(data); at++ {
		if data[at] == end {
			return step{next, data[at+1:]}
		}
		if data[at] != padding {
			at += 1 + int(data[at+1])
		}
	}
	return step{next: CutHeaders}
}
