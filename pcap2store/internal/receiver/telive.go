package receiver

import (
	"bytes"
	"strconv"
	"strings"

	"github.com/vocfile/vocfile/internal/tetrachannel"
)

// parseTelive reads what osmo-tetra sends for telive: text, a NUL, and then a block or junk.
func parseTelive(data []byte) (m message, ok bool) {
	isSpeech := bytes.HasPrefix(data, []byte("TRA:"))
	if !isSpeech && !bytes.HasPrefix(data, []byte("TETMON_begin ")) {
		return m, false
	}
	text, rest, _ := bytes.Cut(data, []byte{0})
	if isSpeech {
		return parseTeliveSpeech(fields(text), rest), true
	}
	return parseTeliveEvent(fields(text)), true
}

// fields are words such as KEY:VALUE. A value may go on in words without a colon.
type fields string

func (f fields) text(key string) string {
	_, rest, _ := strings.Cut(" "+string(f), " "+key+":")
	if next := strings.IndexByte(rest, ':'); next >= 0 {
		rest = rest[:max(strings.LastIndexByte(rest[:next], ' '), 0)]
	}
	return rest
}

// number returns 0 for one that is missing or has more than so many bits.
func (f fields) number(key string, base, bits int) uint64 {
	digits, _, _ := strings.Cut(f.text(key), " ")
	n, err := strconv.ParseUint(digits, base, bits)
	if err != nil {
		return 0
	}
	return n
}

func parseTeliveSpeech(f fields, rest []byte) message {
	m := speechIn(rest[max(len(rest)-tetrachannel.Size, 0):]) // some versions pad their text
	m.marker = uint8(f.number("TRA", 16, 8))
	m.receiver = uint16(f.number("RX", 16, 16))
	m.encrypted = m.encrypted || f.number("DECR", 10, 8) != 0
	return m
}

func parseTeliveEvent(f fields) message {
	whole, _, isWhole := strings.Cut(string(f), " TETMON_end")
	f = fields(whole)
	kind := kinds[f.text("FUNC")]
	if kind == status {
		return message{}
	}
	if !isWhole {
		return message{kind: damaged}
	}
	return message{
		kind:       kind,
		receiver:   uint16(f.number("RX", 10, 16)),
		marker:     uint8(f.number("IDX", 10, 8)),
		callNumber: uint16(f.number("CID", 10, 16)),
		addressed:  SSI(f.number("SSI", 10, 24)),
		party:      SSI(f.number("SSI2", 10, 24)),
		isRefusal:  refuses(f.number("TXGRANT", 10, 8)),
		encrypted:  f.number("ENCR", 10, 8) != 0,
		endToEnd:   f.number("ENCC", 10, 8) != 0,
	}
}
