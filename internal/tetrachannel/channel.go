// Package tetrachannel undoes the channel coding of TETRA speech, after ETSI EN
// 300 395-2. That is interleaving, a convolutional code and a CRC. It is no
// speech decoder.
package tetrachannel

import "math/bits"

const (
	// Bits is the length of a block on the air, which holds two frames.
	Bits = 432
	// FrameSize is the octets of a frame: 137 bits, highest first, and 7 zeros.
	FrameSize = 18

	uncoded = 102 // class 0
	class1  = 112
	class2  = 60
	inputs  = class1 + class2 + 8 + 4 // with the CRC and the zeros that end the code

	// A block that is no speech is about a tenth away from the nearest codeword,
	// whose CRC then passes once in 256 times. One that needs more than this
	// share corrected, by the weight of its bits, cannot be told from that.
	maxCorrected = 0.09
)

// Block is what a block on the air has held.
type Block struct {
	Frames    [2][FrameSize]byte
	Bad       bool
	Corrected int // bits
}

// places gives each pair of bits its place in a frame, from 1: class 0, 1 and 2 in turn.
var places = [137]uint8{
	35, 36, 37, 38, 39, 40, 41, 42, 43, 47, 48, 56, 61, 62, 63, 64, 65, 66, 67, 68, 69, 70, 74, 75, 83,
	88, 89, 90, 91, 92, 93, 94, 95, 96, 97, 101, 102, 110, 115, 116, 117, 118, 119, 120, 121, 122, 123, 124, 128, 129, 137,

	58, 85, 112, 54, 81, 108, 135, 50, 77, 104, 131, 45, 72, 99, 126, 55, 82, 109, 136, 5, 13, 34, 8, 16, 17, 22, 23, 24,
	25, 26, 6, 14, 7, 15, 60, 87, 114, 46, 73, 100, 127, 44, 71, 98, 125, 33, 49, 76, 103, 130, 59, 86, 113, 57, 84, 111,

	18, 19, 20, 21, 31, 32, 53, 80, 107, 134, 1, 2, 3, 4, 9, 10, 11, 12, 27, 28, 29, 30, 52, 79, 106, 133, 51, 78, 105, 132,
}

// generators are G1, G2 and G3, with the coefficient of D^k in bit k.
var generators = [3]uint8{0b11111, 0b11011, 0b10101}

// sent returns how many of the generators, from the first, the puncturing keeps for an input.
func sent(t int) int {
	switch {
	case t < class1:
		return 2 - t%2
	case t%4 == 0:
		return 3
	}
	return 2
}

// output returns a generator's bit for a register that has the latest input in bit 0.
func output(register uint8, generator int) uint8 {
	return uint8(bits.OnesCount8(register&generators[generator]) & 1)
}

// Decode takes soft bits in the order of the air. A negative one is 1, and its size is how sure that is.
func Decode(soft *[Bits]int8) (b Block) {
	var x [Bits]int8
	for k := range x {
		x[k] = soft[24*(k%18)+k/18]
	}
	var payload [uncoded + inputs]uint8
	for k, value := range x[:uncoded] {
		payload[k] = uint8(value) >> 7
	}
	coded := x[uncoded:]
	decoded := payload[uncoded:]
	search(coded, decoded)

	var register uint8
	var weight, overruled int
	for t, bit := range decoded {
		register = register<<1&0x1f | bit
		for g := range sent(t) {
			value := int(coded[0])
			coded = coded[1:]
			sureness := max(value, -value)
			weight += sureness
			wasOne := value < 0
			isOne := output(register, g) == 1
			if value != 0 && wasOne != isOne {
				b.Corrected++
				overruled += sureness
			}
		}
	}
	b.Bad = !passesCRC(decoded[class1:]) || float64(overruled) >= maxCorrected*float64(weight)
	for k, bit := range payload[:2*len(places)] {
		at := places[k/2] - 1
		b.Frames[k%2][at/8] |= bit << (7 - at%8)
	}
	return b
}

// search finds the inputs whose code agrees best with the soft bits (Viterbi).
// The code has 16 states, and begins and ends in state 0.
func search(coded []int8, decoded []uint8) {
	const states, impossible = 16, -1 << 20
	var oldest [inputs][states]uint8 // the bit that left the register on the best way to each state
	score := [states]int{}
	for s := 1; s < states; s++ {
		score[s] = impossible
	}
	for t := range inputs {
		var next [states]int
		for s := range uint8(states) {
			for left := range uint8(2) {
				register := left<<4 | s
				sum := score[register>>1]
				for g, value := range coded[:sent(t)] {
					sum += int(value) * (1 - 2*int(output(register, g)))
				}
				if left == 0 || sum > next[s] {
					next[s] = sum
					oldest[t][s] = left
				}
			}
		}
		score = next
		coded = coded[sent(t):]
	}
	var state uint8
	for t := inputs - 1; t >= 0; t-- {
		decoded[t] = state & 1
		state = (oldest[t][state]<<4 | state) >> 1
	}
}

// passesCRC checks class 2 against the eight bits after it: the remainder by
// X^7+X^3+1, lowest power first, and the parity of all before.
func passesCRC(b []uint8) bool {
	const polynomial = 0b10001001
	var remainder, parity uint8
	for i := class2 - 1; i >= 0; i-- {
		remainder = remainder<<1 ^ b[i]<<7
		if remainder&0x80 != 0 {
			remainder ^= polynomial
		}
	}
	for i, bit := range b[:class2+8] {
		parity ^= bit
		if i >= class2 && i < class2+7 {
			remainder ^= bit << (i - class2)
		}
	}
	return remainder == 0 && parity == 0
}
