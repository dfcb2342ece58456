package testkit

import (
	"bytes"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// The other codecs of a call. The type of an AMR frame is its header in RFC 4867 section 5.3.
var (
	AMR   = &Codec{"#!AMR\n", ".amr", 8000, 160, 0x7c, amrSizes(amrBits)}
	AMRWB = &Codec{"#!AMR-WB\n", ".awb", 16000, 320, 0x7c, amrSizes(amrWideBits)}
	PCMU  = &Codec{"#!PCMU\n", ".pcmuf", 8000, 80, 0, map[byte]int{4: 80}}
	PCMA  = &Codec{"#!PCMA\n", ".pcmaf", 8000, 80, 0, map[byte]int{4: 80}}
	G722  = &Codec{"#!G722\n", ".g722f", 8000, 80, 0, map[byte]int{4: 80}}
	G729  = &Codec{"#!G729\n", ".g729f", 8000, 80, 0, map[byte]int{1: 2, 4: 10}}
)

// The bits of a frame, by its index. The last is comfort noise.
var (
	amrBits     = []int{95, 103, 118, 134, 148, 159, 204, 244, 39}
	amrWideBits = []int{132, 177, 253, 285, 317, 365, 397, 461, 477, 40}
)

func amrSizes(bits []int) map[byte]int {
	sizes := map[byte]int{}
	for index, n := range bits {
		sizes[byte(8*index)] = (n + 7) / 8
		sizes[byte(8*index+4)] = (n + 7) / 8
	}
	return sizes
}

// bitsOf returns the length of an AMR frame, and 0 for a frame of any other codec.
func (c *Codec) bitsOf(f Frame) int {
	var bits []int
	switch c {
	case AMR:
		bits = amrBits
	case AMRWB:
		bits = amrWideBits
	}
	if int(f[0]/8) >= len(bits) {
		return 0
	}
	return bits[f[0]/8]
}

// Lost returns the stored form of a lost slot.
func (c *Codec) Lost() Frame {
	switch c {
	case AMR:
		return Frame{0x78}
	case AMRWB:
		return Frame{0x70}
	}
	return Erasure
}

// OctetAligned is RFC 4867 section 4.4.
func OctetAligned(frames []Frame, _, _ int) []byte {
	head := []byte{0xf0}
	for i, f := range frames {
		head = append(head, f[0]+byte(min(len(frames)-1-i, 1))<<7)
	}
	return append(head, Plain(frames, 0, 0)...)
}

// BandwidthEfficient is RFC 4867 section 4.3.
func (c *Codec) BandwidthEfficient(frames []Frame, _, _ int) (payload []byte) {
	var contents, speech strings.Builder
	for i, f := range frames {
		fmt.Fprintf(&contents, "%b%05b", min(len(frames)-1-i, 1), f[0]/4)
		var bits strings.Builder
		for _, octet := range f[1:] {
			fmt.Fprintf(&bits, "%08b", octet)
		}
		speech.WriteString(bits.String()[:c.bitsOf(f)])
	}
	for bits := range slices.Chunk([]byte("1111"+contents.String()+speech.String()), 8) {
		octet, _ := strconv.ParseUint((string(bits) + "0000000")[:8], 2, 8)
		payload = append(payload, byte(octet))
	}
	return payload
}

// Spoken returns real encoded speech of AMR, AMR-WB or G.729, with its pauses.
func (c *Codec) Spoken() (frames []Frame) {
	if c == G729 { // each frame follows its length
		for data := Data("speech/speech.g729b"); len(data) > 0; data = data[1+data[0]:] {
			frames = append(frames, slices.Concat(map[byte]Frame{2: {1}, 10: {4}}[data[0]], data[1:1+data[0]]))
		}
	} else {
		for data := bytes.TrimPrefix(Data("speech/speech"+c.Ext), []byte(c.Magic)); len(data) > 0; data = data[1+c.Sizes[data[0]]:] {
			frames = append(frames, data[:1+c.Sizes[data[0]]])
		}
	}
	for i, f := range frames {
		if len(f) < 2 {
			frames[i] = nil
		}
	}
	for frames[len(frames)-1] == nil {
		frames = frames[:len(frames)-1]
	}
	return frames
}
