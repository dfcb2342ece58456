package melpe

import "github.com/vocfile/vocfile/store"

// ErasureFrame returns the frame that makes a decoder of the given rate
// conceal a loss. There is none at 600 bit/s.
func ErasureFrame(rate store.FrameType) (f store.Frame, ok bool) {
	switch rate {
	case Rate2400: // pitch code 3, RFC 8130 section 6
		return store.Frame{Type: rate, Data: []byte{0x04, 0x20, 0, 0, 0, 0, 0}}, true
	case Rate1200: // unvoiced, with a check field that fails
		return store.Frame{Type: rate, Data: []byte{0, 0, 0, 0, 0, 0, 0, 0, 0, 0x03, 0}}, true
	}
	return store.Frame{}, false
}

// noiseBits gives, for bits B_01 to B_13 of comfort noise (RFC 8130 table 6),
// the bit of a 2400 bit/s frame with the same meaning (table 1).
var noiseBits = [13]int{18, 31, 27, 26, 23, 22, 19, 1, 9, 10, 6, 7, 54}

// hamming lists the codes that protect an unvoiced frame: four data bits and
// the places of their parity, numbered as in RFC 8130 table 1. 0 is no bit.
var hamming = [...]struct{ data, parity [4]int }{
	{[4]int{19, 22, 23, 26}, [4]int{25, 38, 39, 2}}, // LSF16 to LSF13
	{[4]int{27, 31, 18, 0}, [4]int{33, 34, 35, 0}},  // LSF12 to LSF10
	{[4]int{7, 6, 10, 9}, [4]int{49, 50, 51, 0}},    // g24 to g21
	{[4]int{1, 53, 36, 37}, [4]int{52, 30, 47, 0}},  // g20, g12 to g10
}

// ExpandNoise returns the unvoiced 2400 bit/s frame that a [ComfortNoise]
// frame stands for (RFC 8130 table 5), with the parity without which a decoder
// would take it for damaged. Any other frame is returned as it is.
func ExpandNoise(f store.Frame) store.Frame {
	if f.Type != ComfortNoise || len(f.Data) != types[ComfortNoise].Size {
		return f
	}
	var bits [55]byte
	for i, at := range noiseBits {
		bits[at] = f.Data[i/8] >> (i % 8) & 1
	}
	for _, code := range hamming {
		a := bits[code.data[0]]
		b := bits[code.data[1]]
		c := bits[code.data[2]]
		d := bits[code.data[3]]
		for i, parity := range [4]byte{a ^ b ^ d, a ^ c ^ d, b ^ c ^ d, a ^ b ^ c} {
			if at := code.parity[i]; at != 0 {
				bits[at] = parity
			}
		}
	}
	data := make([]byte, baseSize)
	for i, bit := range bits[1:] {
		data[i/8] |= bit << (i % 8)
	}
	return store.Frame{Type: Rate2400, Data: data}
}
