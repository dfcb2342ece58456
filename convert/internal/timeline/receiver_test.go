package timeline

import (
	"fmt"
	"testing"
	"time"

	kit "github.com/vocfile/vocfile/internal/testkit"
	"github.com/vocfile/vocfile/store"
	"github.com/vocfile/vocfile/store/tetra"
)

// encoded is one of a codec's encodings.
type encoded struct {
	codec    *store.Codec
	encoding int
	params   string
}

func (e encoded) Codec() *store.Codec { return e.codec }

func (e encoded) NewUnpacker() store.Unpacker {
	u, _ := e.codec.Encodings[e.encoding].NewUnpacker(e.params)
	return u
}

// receiver is a Timeline with all that it has written and said.
type receiver struct {
	*Timeline
	format   Format
	codec    *store.Codec
	file     []byte
	warnings []string
	onFrame  func(store.Frame) error
}

func newReceiver(f Format, opts Options) *receiver {
	r := &receiver{format: f}
	opts.Frames = r
	opts.MaxGap = time.Minute
	opts.MaxDuration = time.Hour
	opts.Begin = func(f Format, _ int64) error {
		r.codec = f.Codec()
		r.file = append(r.file, r.codec.Magic...)
		return nil
	}
	opts.Warn = func(at time.Duration, message string) {
		r.warnings = append(r.warnings, fmt.Sprint(at, ": ", message))
	}
	r.Timeline = New(opts)
	return r
}

// newTETRAReceiver takes a codec whose files tell a loss from a pause.
func newTETRAReceiver() *receiver { return newReceiver(encoded{codec: tetra.Codec}, Options{}) }

func (r *receiver) WriteFrame(f store.Frame) error {
	r.file = r.codec.Append(r.file, f)
	if r.onFrame != nil {
		return r.onFrame(f)
	}
	return nil
}

func (r *receiver) packetOf(p kit.Packet) *Packet {
	return &Packet{Sequence: p.Seq, Timestamp: p.TS, Marker: p.Marker, Arrival: int64(p.At), Format: r.format, Payload: p.Payload}
}

func (r *receiver) add(packets ...kit.Packet) {
	for _, p := range packets {
		r.Add(r.packetOf(p))
	}
}

func (r *receiver) addDamaged(p kit.Packet) {
	in := r.packetOf(p)
	in.Damaged = true
	in.Payload = nil
	r.Add(in)
}

// expect ends the stream, and checks its file and its counts.
func (r *receiver) expect(t *testing.T, file []byte, stats Stats) {
	t.Helper()
	if err := r.Flush(); err != nil {
		t.Fatal(err)
	}
	if got := r.Stats(); got != stats {
		t.Errorf("%+v,\nwant %+v", got, stats)
	}
	kit.Same(t, r.file, file)
}

func blocks(n int) []kit.Frame { return kit.TETRA.Random(kit.Rand(1), n, 4) }

// sendBlocks sends each in its own packet, 30 ms after the one before.
func sendBlocks(frames []kit.Frame) *kit.Call {
	return kit.Sender{Codec: kit.TETRA, Seq: 1000, TS: 1 << 20}.Send(frames)
}

// places returns the numbers from one up to another.
func places(from, to int) (all []int) {
	for i := from; i < to; i++ {
		all = append(all, i)
	}
	return all
}

func withoutTime(p *kit.Packet) { p.At = 0 }
