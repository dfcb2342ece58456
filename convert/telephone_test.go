package convert_test

import (
	"bytes"
	"encoding/binary"
	"io"
	"maps"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/vocfile/vocfile/convert"
	kit "github.com/vocfile/vocfile/internal/testkit"
	"github.com/vocfile/vocfile/store/g711"
)

func receive(t fatal, f *convert.Format, packets []kit.Packet) *receiver {
	t.Helper()
	r := newReceiver(f, convert.TimelineOptions{})
	r.add(packets...)
	if err := r.Flush(); err != nil {
		t.Fatalf("%v", err)
	}
	return r
}

// byTick returns the octets of some packets of a sampled codec, by their timestamps.
func byTick(packets []kit.Packet) map[uint32]byte {
	samples := map[uint32]byte{}
	for _, p := range packets {
		for i, octet := range p.Payload {
			samples[p.TS+uint32(i)] = octet
		}
	}
	return samples
}

func TestSamplesKeepTheirTicksInAnyPackets(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		rng := kit.Rand(rapid.Uint64().Draw(t, "content"))
		var arrived []kit.Packet
		var tick uint32
		for seq := range rapid.Uint16Range(1, 60).Draw(t, "packets") {
			p := kit.Packet{At: kit.Epoch + time.Duration(tick)*125*time.Microsecond, PT: 97, Seq: seq, TS: tick}
			p.Payload = kit.Bytes(rng, []int{1, 40, 80, 160, 164, 240, 999}[rng.IntN(7)])
			tick += uint32(len(p.Payload) + []int{0, 0, 0, 1, 37, 4000}[rng.IntN(6)])
			if seq == 0 || rng.IntN(9) > 0 {
				arrived = append(arrived, p)
			}
		}
		file := receive(t, format(t, "PCMA", ""), arrived).written()
		_, again := packetize(t, file, convert.PacketizerOptions{})
		if !maps.Equal(byTick(again), byTick(arrived)) {
			t.Fatalf("%d samples are sent again, of %d", len(byTick(again)), len(byTick(arrived)))
		}
	})
}

func TestOverlappingTimestampsLoseNoSample(t *testing.T) {
	call := kit.Sender{Codec: kit.PCMU, PerPacket: 2}.Send(kit.PCMU.Random(kit.Rand(1), 100, 4))
	r := receive(t, format(t, "PCMU", ""), call.Each(20, func(p *kit.Packet) { p.TS -= 80 }).Packets)
	kit.Same(t, r.written(), call.Owed())
	if r.warnings != 1 {
		t.Errorf("%d warnings", r.warnings)
	}
}

func TestAMRFramesThatAreSentAgainAreStoredOnce(t *testing.T) {
	rng := kit.Rand(1)
	best := kit.AMR.Random(rng, 100, 0x3c)
	coarse := kit.AMR.Random(rng, 100, 0x04)
	noData := kit.Repeat(kit.Frame{0x7c}, 100)
	for why, c := range map[string]struct {
		// Packet i has frame i of the last of these, frame i-1 of the one before, and so on.
		copies   [][]kit.Frame
		lost     []int
		warnings int
	}{
		"twice":                      {[][]kit.Frame{best, best}, []int{10, 50}, 0},
		"three times":                {[][]kit.Frame{best, best, best}, []int{10, 11, 50}, 0},
		"again two packets later":    {[][]kit.Frame{best, noData, best}, []int{10, 11, 50}, 0},
		"again at a lower rate":      {[][]kit.Frame{coarse, best}, nil, 1},
		"first damaged":              {[][]kit.Frame{best, kit.AMR.Random(rng, 100, 0x38)}, nil, 0},
		"first at a lower rate, too": {[][]kit.Frame{best, coarse}, nil, 0},
	} {
		call := kit.Sender{Codec: kit.AMR}.Send(best).Each(0, func(p *kit.Packet) {
			var carried []kit.Frame
			for back := min(len(c.copies)-1, int(p.Seq)); back >= 0; back-- {
				carried = append(carried, c.copies[len(c.copies)-1-back][int(p.Seq)-back])
			}
			p.TS -= uint32(160 * (len(carried) - 1))
			p.Payload = kit.AMR.BandwidthEfficient(carried, 0, 0)
		})
		r := receive(t, format(t, "AMR", ""), call.Lose(c.lost...).Packets)
		want := append(best[:99:99], c.copies[len(c.copies)-1][99])
		if !bytes.Equal(r.written(), kit.AMR.File(want)) || r.warnings != c.warnings {
			t.Errorf("%s: %d frames, %d warnings", why, len(framesOf(t, r.written())), r.warnings)
		}
	}
}

func TestAnAMRClockThatStandsStillRepeatsNothing(t *testing.T) {
	call := kit.Sender{Codec: kit.AMR, Pack: kit.OctetAligned}.Send(kit.AMR.Random(kit.Rand(1), 100, 0x3c, 0x04, 0x44))
	call.Each(0, func(p *kit.Packet) { p.TS = 0 })
	kit.Same(t, receive(t, format(t, "AMR", "octet-align=1"), call.Packets).written(), call.Owed())
}

func TestAMRIsMarkedAsItsStandardSays(t *testing.T) {
	speech, noise := kit.AMR.Random(kit.Rand(1), 1, 0x3c)[0], kit.AMR.Random(kit.Rand(1), 1, 0x44)[0]
	_, packets := packetize(t, kit.AMR.File([]kit.Frame{speech, speech, noise, nil, noise, nil, speech, noise, speech}), convert.PacketizerOptions{})
	var marked []uint32
	for _, p := range packets {
		if p.Marker {
			marked = append(marked, p.TS/160)
		}
	}
	if !slices.Equal(marked, []uint32{0, 6, 8}) {
		t.Errorf("frames %v have the marker", marked)
	}
}

func TestWhatAMRLacksIsRefusedByName(t *testing.T) {
	for params, name := range map[string]string{"crc=1": "CRC", "robust-sorting=1": "robust sorting", "interleaving=9": "interleaving", "channels=2": "channel"} {
		if _, err := convert.ParseFormat("AMR-WB", "octet-align=1; "+params); err == nil || !strings.Contains(err.Error(), name) {
			t.Errorf("%s: %v", params, err)
		}
	}
}

func hear(t *testing.T, opts convert.DecodeOptions, tracks ...convert.Track) (rate int, pcm []byte) {
	t.Helper()
	sound, err := convert.Decode(t.Context(), opts, tracks...)
	if err != nil {
		t.Fatal(err)
	}
	defer sound.Close()
	if pcm, err = io.ReadAll(sound); err != nil {
		t.Fatal(err)
	}
	return sound.SampleRate, pcm
}

func pipe(t *testing.T, input []byte, command string) []byte {
	t.Helper()
	words := strings.Fields(command)
	kit.Need(t, words[0])
	cmd := exec.Command(words[0], words[1:]...)
	cmd.Stdin = bytes.NewReader(input)
	out, err := cmd.Output()
	if err != nil {
		t.Fatal(command, err)
	}
	return out
}

func inSlots(octets []byte) (frames []kit.Frame) {
	for slot := range slices.Chunk(octets, 80) {
		frames = append(frames, append(kit.Frame{4}, slot...))
	}
	return frames
}

func TestSampledCodecsSoundAsInFFmpeg(t *testing.T) {
	octets := make([]byte, 5*256)
	for i := range octets {
		octets[i] = byte(i)
	}
	for c, flags := range map[*kit.Codec]string{kit.PCMU: "mulaw -ar 8000", kit.PCMA: "alaw -ar 8000", kit.G722: "g722"} {
		want := pipe(t, octets, "ffmpeg -v error -f "+flags+" -i - -f s16le -")
		slot := len(want) / 16
		_, got := hear(t, convert.DecodeOptions{}, convert.Track{File: open(t, c.File(kit.Pause(inSlots(octets), 3, 50)))})
		kit.Same(t, got, slices.Concat(want[:3*slot], make([]byte, 50*slot), want[3*slot:]))
	}
}

func TestAMRSoundsAsInSoX(t *testing.T) {
	for c, kind := range map[*kit.Codec]string{kit.AMR: "amr-nb", kit.AMRWB: "amr-wb"} {
		file := c.File(c.Spoken())
		want := pipe(t, file, "sox -t "+kind+" - -t raw -e signed -b 16 -L -")
		_, got := hear(t, convert.DecodeOptions{}, convert.Track{File: open(t, file)})
		kit.Same(t, got, want)
	}
}

func TestFFmpegKeepsTimeThroughPauses(t *testing.T) {
	kit.Need(t, "ffmpeg", "false")
	bin := t.TempDir()
	for name, program := range map[string]string{"ffmpeg": "ffmpeg", "sox": "false"} { // a SoX without AMR
		path, _ := exec.LookPath(program)
		if err := os.Symlink(path, filepath.Join(bin, name)); err != nil {
			t.Skip(err)
		}
	}
	t.Setenv("PATH", bin)
	for _, c := range []*kit.Codec{kit.AMR, kit.AMRWB, kit.G729} {
		frames := c.Spoken()
		frames[40] = c.Lost()
		_, pcm := hear(t, convert.DecodeOptions{}, convert.Track{File: open(t, c.File(frames))})
		if len(pcm) != 2*c.Ticks*len(frames) {
			t.Fatalf("%s: %d bytes for %d frames", c.Ext, len(pcm), len(frames))
		}
		loud := 0
		for i, f := range frames {
			isSilent := len(bytes.Trim(pcm[2*c.Ticks*i:2*c.Ticks*(i+1)], "\x00")) == 0
			if isSpeech := len(f) > 6; !isSpeech && !isSilent {
				t.Fatalf("%s: frame %d is no speech, and has sound", c.Ext, i)
			} else if !isSilent {
				loud++
			}
		}
		if loud < len(frames)/2 {
			t.Errorf("%s: only %d frames have sound", c.Ext, loud)
		}
	}
}

func TestANarrowTrackIsHeardBesideAWideOne(t *testing.T) {
	tone := func(seconds float64) float64 { return 10000 * math.Sin(2*math.Pi*1000*seconds) }
	octets := make([]byte, 24000)
	for i := range 8 { // one period
		off := func(octet byte) float64 { return math.Abs(float64(g711.ExpandMu(octet)) - tone(float64(i)/8000)) }
		for octet := range 256 {
			if off(byte(octet)) < off(octets[i]) {
				octets[i] = byte(octet)
			}
		}
	}
	for i := range octets {
		octets[i] = octets[i%8]
	}
	narrow := convert.Track{File: open(t, kit.PCMU.File(inSlots(octets))), Offset: time.Second}
	wide := convert.Track{File: open(t, kit.G722.File(nil)), Mixed: true}
	for _, start := range []int{0, 20001} {
		rate, pcm := hear(t, convert.DecodeOptions{Start: time.Duration(start) * time.Second / 16000}, narrow, wide)
		if rate != 16000 || len(pcm) != 2*(4*16000-start) {
			t.Fatalf("%d bytes at %d Hz", len(pcm), rate)
		}
		for i := max(16100, start); i < 63900; i++ {
			got := float64(int16(binary.LittleEndian.Uint16(pcm[2*(i-start):])))
			if want := tone(float64(i) / 16000); math.Abs(got-want) > 300 { // a step of G.711 at that level is 512
				t.Fatalf("from %d, sample %d is %.0f, want %.0f", start, i, got, want)
			}
		}
	}
}
