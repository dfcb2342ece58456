// Package g711 describes the two laws of G.711, PCMU and PCMA. No standard defines
// a file of them that tells a loss from a pause; the manual page vocfile(5) does.
//
// Give [PCMU] or [PCMA] to [store.NewReader] or [store.NewWriter]. A frame of
// [store.Samples] has 80 octets, and [ExpandMu] or [ExpandA] turns each into a sample.
// An RTP payload may have any length, so the [store.Unpacker] of each codec's encoding
// returns it as Samples, and leaves it to the caller to cut those into frames.
package g711

import "github.com/vocfile/vocfile/store/internal/sampled"

// The codecs.
var (
	PCMU = sampled.Member{Name: "PCMU", Encoding: "PCMU", PayloadType: 0, Idle: 0xff}.Codec()
	PCMA = sampled.Member{Name: "PCMA", Encoding: "PCMA", PayloadType: 8, Idle: 0xd5}.Codec()
)

// An octet has a sign, a segment and a step within that.
func fields(octet byte) (sign bool, segment, step int) {
	return octet&0x80 != 0, int(octet >> 4 & 7), int(octet & 15)
}

// ExpandMu returns the 16-bit sample of an octet of PCMU.
func ExpandMu(octet byte) int16 {
	const bias = 33
	negative, segment, step := fields(^octet)
	size := int16(4 * ((2*step+bias)<<segment - bias))
	if negative {
		return -size
	}
	return size
}

// ExpandA returns the 16-bit sample of an octet of PCMA.
func ExpandA(octet byte) int16 {
	const evenBits = 0x55
	positive, segment, step := fields(octet ^ evenBits)
	size := int16(8 * (2*step + 1))
	if segment > 0 {
		size = int16(8 * (2*step + 33) << (segment - 1))
	}
	if positive {
		return size
	}
	return -size
}
