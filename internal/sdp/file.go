package sdp

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"unicode/utf16"
)

// ParseFile is Parse for a file as people save them. It fails if the file
// names no encoding, and so could describe none of ours.
func ParseFile(data []byte) ([]*Media, error) {
	if len(data) > MaxSize {
		return nil, fmt.Errorf("over the limit of %d KiB for SDP", MaxSize>>10)
	}
	media := Parse(Text(data))
	named := func(f Format) bool { return f.Name != "" }
	if !slices.ContainsFunc(media, func(m *Media) bool { return slices.ContainsFunc(m.Formats, named) }) {
		return nil, errors.New(`no line such as "a=rtpmap:97 EVRC0/8000" says what the payload types are`)
	}
	return media, nil
}

// Text decodes a text file that may be UTF-16, with or without a byte-order mark.
func Text(data []byte) string {
	var zeros [2]int // at even and at odd offsets
	for i, b := range data {
		if b == 0 {
			zeros[i%2]++
		}
	}
	if max(zeros[0], zeros[1]) <= len(data)/4 {
		return string(bytes.TrimRight(bytes.TrimPrefix(data, []byte("\ufeff")), "\x00\x1a"))
	}
	var order binary.ByteOrder = binary.LittleEndian
	if zeros[0] > zeros[1] {
		order = binary.BigEndian
	}
	units := make([]uint16, len(data)/2)
	for i := range units {
		units[i] = order.Uint16(data[2*i:])
	}
	if len(units) > 0 && units[0] == 0xfeff {
		units = units[1:]
	}
	return string(utf16.Decode(units))
}
