package sampled

import (
	"bytes"
	"slices"
	"testing"

	kit "github.com/vocfile/vocfile/internal/testkit"
	"github.com/vocfile/vocfile/store"
)

var codec = Member{Name: "G.7xx", Encoding: "G7XX"}.Codec()

func TestAPayloadOfAnyLengthIsItsSamples(t *testing.T) {
	u, _ := codec.Encodings[0].NewUnpacker("")
	packer, _ := codec.Encodings[0].NewPacker("")
	for _, size := range []int{0, 1, 80, 161} {
		wire := kit.Bytes(kit.Rand(1), size)
		p := store.Payload{Frames: []store.Frame{{}}} // as another format has left it
		if err := u.Unpack(&p, wire, 0); err != nil || len(p.Frames) != 0 {
			t.Errorf("%d octets: %d frames, %v", size, len(p.Frames), err)
		}
		kit.Same(t, p.Samples, wire)
		pieces := []store.Frame{{Type: store.Samples, Data: wire[:size/3]}, {Type: store.Samples, Data: wire[size/3:]}}
		again, _ := packer.Append(nil, store.Payload{Frames: pieces})
		kit.Same(t, again, wire)
	}
}

func TestOnlyATickThatIsLostMarksASlot(t *testing.T) {
	isMarked := codec.Marks[0].On
	samples := bytes.Repeat([]byte{byte(store.Erasure)}, 80) // which here is only a sample
	for last, want := range map[store.FrameType]bool{store.Silence: false, store.Erasure: true} {
		data := slices.Concat(samples, bytes.Repeat([]byte{byte(store.Samples)}, 79), []byte{byte(last)})
		if got := isMarked(store.Frame{Type: store.Partial, Data: data}); got != want {
			t.Errorf("with a tick of type %d: %v", last, got)
		}
	}
	if isMarked(store.Frame{Type: store.Samples, Data: samples}) {
		t.Error("a whole slot is marked")
	}
}
