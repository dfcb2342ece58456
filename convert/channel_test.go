package convert_test

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/vocfile/vocfile/convert"
	kit "github.com/vocfile/vocfile/internal/testkit"
	"github.com/vocfile/vocfile/store"
	"github.com/vocfile/vocfile/store/tetra"
)

// imported returns the frames of a file, and all that is said of it.
func imported(t *testing.T, data []byte, l convert.Layout, f *convert.Format) (frames []kit.Frame, said string) {
	r, _, err := convert.Import(bytes.NewReader(data), l, f)
	if err == nil {
		err = convert.Copy(frameFunc(func(f store.Frame) { frames = append(frames, append(kit.Frame{byte(f.Type)}, f.Data...)) }), r)
	}
	return frames, fmt.Sprint(convert.ImportNotes(r), err)
}

func sameFrames(a, b []kit.Frame) bool {
	return slices.EqualFunc(a, b, func(a, b kit.Frame) bool { return bytes.Equal(a, b) })
}

// onAir returns the reference channel encoder's blocks, after change has had each
// coded bit with its number in the order of the code.
func onAir(change func(block, k int, soft int8) int8) []byte {
	data := slices.Clone(kit.Data("speech/speech.tetra432"))
	for block := range len(data) / 1380 {
		for k := 102; k < 432; k++ {
			r := 24*(k%18) + k/18
			word := data[1380*block+2*(1+r+r/114):]
			word[0], word[1] = byte(change(block, k, int8(word[0]))), 0 // as some receivers write it
		}
	}
	return data
}

func TestTETRAChannelBlocks(t *testing.T) {
	rng, speech := kit.Rand(17), kit.Speech("tetra137")[:368]
	burst := func(weakness int8) []byte {
		return onAir(func(_, k int, soft int8) int8 {
			if k >= 200 && k < 204 {
				return -soft / weakness
			}
			return soft
		})
	}
	if frames, _ := imported(t, burst(1), convert.LayoutTETRA432, nil); sameFrames(frames, speech) {
		t.Error("the burst can be corrected by the signs alone, so it does not test soft decisions")
	}
	for name, c := range map[string]struct {
		data []byte
		said string
	}{
		"clean": {kit.Data("speech/speech.tetra432"), "184 TETRA channel blocks read: 0 bits corrected"},
		"three errors in each": {onAir(func(block, k int, soft int8) int8 {
			if (k+block)%110 == 0 {
				return -soft
			}
			return soft
		}), "552 bits corrected in 184 blocks, and 0 blocks"},
		"a burst that is known to be weak": {burst(64), "736 bits corrected"},
	} {
		if convert.Recognise(c.data[:convert.RecogniseSize]) != convert.LayoutTETRA432 {
			t.Errorf("%s: not recognised", name)
		}
		if frames, said := imported(t, c.data, convert.LayoutTETRA432, nil); !sameFrames(frames, speech) || !strings.Contains(said, c.said) {
			t.Errorf("%s: %d frames, %s", name, len(frames), said)
		}
	}
	for range 20 { // of 3,680 blocks of noise, some 14 pass the CRC
		frames, said := imported(t, onAir(func(int, int, int8) int8 { return int8(254*rng.IntN(2) - 127) }), convert.LayoutTETRA432, nil)
		if slices.ContainsFunc(frames, func(f kit.Frame) bool { return !tetra.Header(binary.BigEndian.Uint16(f[1:])).Bad() }) {
			t.Fatalf("noise passes for speech: %s", said)
		}
	}
}

func TestAWrongCRCMakesABlockBad(t *testing.T) {
	// The code of a single 1 at input 120, in class 2, is added to the first block. That is a codeword again.
	frames, said := imported(t, onAir(func(block, k int, soft int8) int8 {
		if block == 0 && slices.Contains([]int{288, 289, 290, 291, 292, 293, 295, 296, 297, 298, 299}, k) {
			return -soft
		}
		return soft
	}), convert.LayoutTETRA432, nil)
	if frames[0][1] != 0x86 || frames[1][1] != 0x06 || !strings.Contains(said, "0 bits corrected in 0 blocks, and 1 block") {
		t.Errorf("% x, % x; %s", frames[0][:3], frames[1][:3], said)
	}
}

func melpChannel(frames []kit.Frame) (file []byte) {
	for _, f := range frames {
		bits, flags := binary.LittleEndian.Uint64(append(slices.Clone(f[1:]), make([]byte, 8)...)), uint32(0x8000)
		if f[0] == 5 {
			flags |= 0x4000
		}
		for k := range 9 {
			file, flags = binary.LittleEndian.AppendUint32(file, uint32(bits>>(6*k)&63)|flags), 0
		}
	}
	return file
}

func TestFilesThatPeopleHold(t *testing.T) {
	m2400, m1200, evc, packed := kit.Speech("melp2400"), kit.Speech("melp1200"), kit.Speech("evc"), kit.Speech("tetra137")
	lossy := slices.Insert(slices.Clone(m2400), 7, kit.Erasure)
	var padded, swapped, hex []byte
	for _, f := range m1200 {
		padded = append(append(padded, f[1:]...), 0)
	}
	for word := range slices.Chunk(kit.Data("speech/speech.3gpp2"), 2) {
		swapped = append(swapped, word[1], word[0])
	}
	for _, f := range m2400 {
		hex = fmt.Appendf(hex, "%x\n", []byte(f[1:]))
	}
	blocks := kit.Data("speech/speech.tetra432")[:2760]
	encrypted := slices.Clone(blocks)
	encrypted[2*500] = 1
	const guid4GV = "ca29fd3c53f6f54e90e9f4236d599b61"
	sized := func(file []byte, size, count byte) []byte {
		at := bytes.Index(file, []byte("data"))
		file[at-4], file[at+4] = count, size
		return file
	}
	three := []kit.Frame{kit.Frame("\x01ab"), kit.Frame("\x01cd"), kit.Frame("\x01ef")}
	ofThree := func(more ...string) []byte {
		return qcp(guidEVRC, "0201", 1, append([]string{"data\x01ab\x01cd\x01ef"}, more...)...)
	}
	for name, c := range map[string]struct {
		data     []byte
		layout   convert.Layout
		encoding string
		frames   []kit.Frame
		said     string
	}{
		"packed TETRA":           {kit.Data("speech/speech.tetra137"), "tetra137", "", packed, "[] <nil>"},
		"MELP channel":           {melpChannel(lossy), "melp1996", "", lossy, "[] <nil>"},
		"MELP channel, shifted":  {slices.Delete(melpChannel(lossy), 80, 84), "melp1996", "", lossy[:2], "byte 72"},
		"padded":                 {padded, "melpe", "MELP1200", m1200, "padding"},
		"big-endian":             {swapped, "3gpp2", "", evc, "big-endian"},
		"rate 2 in EVRC":         {append([]byte{2}, make([]byte, 23)...), "3gpp2", "", []kit.Frame{kit.Erasure}, "1 frame of rate 2"},
		"channel blocks, cut":    {blocks[:2000], "tetra432", "", packed[:2], "byte 1380"},
		"channel blocks, locked": {encrypted, "tetra432", "", nil, "still encrypted"},
		"hexadecimal":            {hex, "melpe", "", nil, "hexadecimal text"},
		"a capture":              {kit.Data("call.pcap"), "melpe", "", nil, "a capture"},
		"1200 as 2400":           {kit.Data("speech/speech.melp1200"), "melpe", "", nil, "looks like MELPe frames of 1200"},
		"2400 as 1200":           {kit.Data("speech/speech.melp2400"), "melpe", "MELP1200", nil, "looks like MELPe frames of 2400"},
		"2400 as TETRA":          {kit.Data("speech/speech.melp2400"), "tetra137", "", nil, "looks like MELPe"},
		"noise":                  {kit.Bytes(kit.Rand(1), 700), "melpe", "", nil, "always zero"},
		"QCP with a small size":  {sized(ofThree("texthi"), 3, 3), "qcp", "", three, "2 frames found after"},
		"and inside a frame":     {sized(ofThree(), 4, 3), "qcp", "", three, "2 frames found after"},
		"and a small count too":  {sized(ofThree(), 3, 1), "qcp", "", three, "counts 1 frames, and the file holds 3"},
		"QCP with a wrong count": {sized(ofThree(), 9, 99), "qcp", "", three, "counts 99 frames"},
		"QCP with a tag":         {append(ofThree()[:len(ofThree())-1], "TAGtitle"...), "qcp", "", three, "is no frame"},
		"4GV":                    {qcp(guid4GV, "", 1, "data\x02abcde"), "qcp", "", nil, "4GV"},
		"4GV, as stated":         {qcp(guid4GV, "", 1, "data\x02abcde"), "qcp", "EVRCB", []kit.Frame{kit.Frame("\x02abcde")}, "[] <nil>"},
	} {
		var f *convert.Format
		if c.encoding != "" {
			f = format(t, c.encoding, "")
		}
		if frames, said := imported(t, c.data, c.layout, f); !sameFrames(frames, c.frames) || !strings.Contains(said, c.said) {
			t.Errorf("%s: %d frames, want %d; %s", name, len(frames), len(c.frames), said)
		}
	}
}

func TestPackedTETRAKeepsTimeOverGaps(t *testing.T) {
	frames := slices.Clone(kit.Speech("tetra137")[:6])
	frames[2], frames[3] = kit.Erasure, kit.Erasure
	out, notes := export(t, kit.TETRA.File(frames), convert.LayoutTETRA137)
	want := slices.Clone(kit.Data("speech/speech.tetra137")[:6*18])
	clear(want[2*18 : 4*18])
	if again, _ := imported(t, out, convert.LayoutTETRA137, nil); !bytes.Equal(out, want) || !sameFrames(again, frames) || !strings.Contains(notes, "2 slots") {
		t.Errorf("% x; %s", out, notes)
	}
}

func FuzzChannelFiles(f *testing.F) {
	f.Add(kit.Data("speech/speech.tetra432")[:1400])
	f.Add(melpChannel(kit.Speech("melp2400")[:3]))
	f.Fuzz(func(t *testing.T, data []byte) {
		if l := convert.Recognise(data); l == convert.LayoutTETRA432 || l == convert.LayoutMELP1996 {
			_, err := importAll(data, l, nil)
			if _, damaged := errors.AsType[*store.FormatError](err); err != nil && !damaged && !strings.Contains(err.Error(), "encrypted") {
				t.Fatal(err)
			}
		}
	})
}
