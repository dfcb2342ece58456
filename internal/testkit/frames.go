// Package testkit is the other side of the wire for tests and generators: a
// sender, networks and capture files. It is written from the standards and
// shares no code with the product, so what it sends is ground truth.
package testkit

import (
	"bytes"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"testing"
)

// Frame is a frame as it is stored: its type, then its octets. A nil Frame is a
// slot in which nothing is sent.
type Frame []byte

// Erasure is the stored form of a lost slot.
var Erasure = Frame{5}

// Codec is what a sender knows of a codec.
type Codec struct {
	Magic, Ext   string
	Clock, Ticks int
	Unsent       byte
	Sizes        map[byte]int
}

var (
	threeRates = map[byte]int{0: 0, 1: 2, 3: 10, 4: 22, 5: 0}
	fourRates  = map[byte]int{0: 0, 1: 2, 2: 5, 3: 10, 4: 22, 5: 0}
	melpeSizes = map[byte]int{0: 0, 1: 2, 2: 7, 3: 11, 4: 7, 5: 0}
)

// The codecs.
var (
	EVRC   = &Codec{"#!EVRC\n", ".evc", 8000, 160, 5, threeRates}
	SMV    = &Codec{"#!SMV\n", ".smv", 8000, 160, 5, fourRates}
	EVRCB  = &Codec{"#!EVRC-B\n", ".evb", 8000, 160, 5, fourRates}
	EVRCWB = &Codec{"#!EVCWB\n", ".evw", 16000, 320, 5, fourRates}
	EVRCNW = &Codec{"#!EVRCNW\n", ".enw", 16000, 320, 5, fourRates}
	MELPe  = &Codec{"#!MELPE\n", ".melp", 8000, 180, 0, melpeSizes}
	TSVCIS = &Codec{"#!TSVCIS\n", ".tsvcis", 8000, 180, 0, melpeSizes}
	TETRA  = &Codec{"#!TETRA\n", ".tetra", 8000, 240, 0, map[byte]int{0: 0, 4: 20, 5: 0}}
)

// isMELPe includes TSVCIS.
func (c *Codec) isMELPe() bool { return c.Ticks == 180 }

// Slots returns the length of a frame.
func (c *Codec) Slots(f Frame) int {
	if !c.isMELPe() || f == nil {
		return 1
	}
	switch f[0] {
	case 2: // 600 bit/s
		return 4
	case 3: // 1200 bit/s
		return 3
	}
	return 1
}

// File returns the storage file of the frames.
func (c *Codec) File(frames []Frame) []byte {
	file := []byte(c.Magic)
	for _, f := range frames {
		if f == nil {
			f = Frame{c.Unsent}
		}
		file = append(file, f...)
	}
	return file
}

// Random returns n frames, each of one of the types, with random speech bits.
// Spare and rate bits are zero, and the patterns of real speech hold.
// Type 6 is TSVCIS with any count of parameters.
func (c *Codec) Random(rng *rand.Rand, n int, types ...byte) []Frame {
	frames := make([]Frame, n)
	for i := range frames {
		t := types[rng.IntN(len(types))]
		f := append(Frame{t}, Bytes(rng, c.Sizes[t])...)
		switch last := &f[len(f)-1]; {
		case c.bitsOf(f) > 0:
			*last &= 0xff << (-c.bitsOf(f) & 7)
		case t == 6:
			count := []int{1, 14, 15, 35, 77, 78, 255}[rng.IntN(7)]
			f = slices.Concat(Frame{6}, Bytes(rng, 6), []byte{byte(rng.IntN(64)), byte(count)}, Bytes(rng, count))
		case c == TETRA && t == 4:
			f[1] = byte(1-i%2) << 7
			f[2] = 0
			*last &= 0x80
		case len(f) == 23:
			*last &= 0xe0
		case c.isMELPe() && len(f) > 1:
			*last &= map[int]byte{3: 0x1f, 8: 0x3f, 12: 0x01}[len(f)]
		}
		frames[i] = f
		c.shape(f, frames[max(i-1, 0)], i)
	}
	return frames
}

// shape gives frame i the regularities of real speech.
func (c *Codec) shape(f, before Frame, i int) {
	switch {
	case c == EVRC && f[0] == 4: // the pitch delay, and its difference from the last
		delay := int(f[4]) % 100
		last := int(before[min(4, len(before)-1)]&7)*16 + int(before[min(5, len(before)-1)]/16)
		step := 0
		if max(delay-last, last-delay) < 16 {
			step = delay - last + 16
		}
		f[4] = f[4]&0xf8 | byte(delay/16)
		f[5] = byte(delay%16*16 + step/2)
		f[6] = f[6]&0x7f | byte(step%2*128)
	case c == EVRCB && f[0] == 1:
		f[2] &= 0xfc
	case c.isMELPe() && (f[0] == 4 || f[0] == 6): // the sync bit
		f[7] = f[7]&^0x20 | byte(i%2*0x20)
	case c.isMELPe() && f[0] == 3:
		f[1] = f[1]&^1 | byte(i%2)
	}
}

// WithRateBits returns MELPe frames with the codes of RFC 8130 table 7.
func WithRateBits(frames []Frame) []Frame {
	frames = slices.Clone(frames)
	for i, f := range frames {
		if len(f) > 1 && f[0] != 6 {
			frames[i] = slices.Clone(f)
			frames[i][len(f)-1] |= map[byte]byte{1: 0xa0, 2: 0x40, 3: 0x80}[f[0]]
		}
	}
	return frames
}

// Pause returns the frames with so many unsent slots before frame at.
func Pause(frames []Frame, at, slots int) []Frame {
	return slices.Concat(frames[:at], make([]Frame, slots), frames[at:])
}

// Repeat returns n of one frame.
func Repeat(f Frame, n int) []Frame { return slices.Repeat([]Frame{f}, n) }

// Bytes returns n random bytes.
func Bytes(rng *rand.Rand, n int) []byte {
	b := make([]byte, n)
	for i := range b {
		b[i] = byte(rng.Uint32())
	}
	return b
}

// Rand returns a generator that always gives the same numbers for a seed.
func Rand(seed uint64) *rand.Rand { return rand.New(rand.NewPCG(seed, 0)) }

// Root is the directory of go.mod, above the one in which the program began.
var Root = func() string {
	dir, _ := os.Getwd()
	for ; dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		if _, err := os.Stat(filepath.Join(dir, "go.mod")); err == nil {
			break
		}
	}
	return dir
}()

// Data returns a file under testdata, and panics if it cannot.
func Data(name string) []byte {
	data, err := os.ReadFile(filepath.Join(Root, "testdata", name))
	if err != nil {
		panic(err)
	}
	return data
}

// bareSpeech has the type and the size of the frames in each file of bare speech.
var bareSpeech = map[string]struct {
	frameType byte
	size      int
}{"melp2400": {4, 7}, "melp1200": {3, 11}, "tetra137": {4, 18}}

// Speech returns real encoded speech: "evc", "evb", "melp2400", "melp1200" or "tetra137".
func Speech(kind string) (frames []Frame) {
	data := Data("speech/speech." + kind)
	if bare, ok := bareSpeech[kind]; ok {
		for octets := range slices.Chunk(data, bare.size) {
			f := Frame{bare.frameType}
			if kind == "tetra137" {
				f = append(f, byte(1-len(frames)%2)<<7, 0)
			}
			frames = append(frames, append(f, octets...))
		}
		return frames
	}
	_, data, _ = bytes.Cut(data, []byte("\n"))
	for len(data) > 0 {
		size := 1 + fourRates[data[0]]
		frames = append(frames, data[:size:size])
		data = data[size:]
	}
	return frames
}

// Strict reports whether a missing tool must fail a test, as it does in CI.
func Strict() bool { return os.Getenv("VOCFILE_TEST_STRICT") != "" }

// Skip skips a test that this machine cannot run, unless Strict.
func Skip(t testing.TB, why string) {
	t.Helper()
	if Strict() {
		t.Fatal(why)
	}
	t.Skip(why)
}

// Need skips a test unless the programs are installed.
func Need(t testing.TB, programs ...string) {
	t.Helper()
	for _, program := range programs {
		if _, err := exec.LookPath(program); err != nil {
			Skip(t, program+" is not installed")
		}
	}
}

// Same fails a test unless got is want, and says where they part.
func Same(t interface {
	Helper()
	Fatalf(string, ...any)
}, got, want []byte) {
	t.Helper()
	at := 0
	for at < min(len(got), len(want)) && got[at] == want[at] {
		at++
	}
	if at < max(len(got), len(want)) {
		t.Fatalf("%d bytes, want %d; at byte %d: % x, want % x", len(got), len(want), at, got[at:min(at+8, len(got))], want[at:min(at+8, len(want))])
	}
}
