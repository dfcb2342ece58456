package g729_test

import (
	"slices"
	"testing"

	kit "github.com/vocfile/vocfile/internal/testkit"
	"github.com/vocfile/vocfile/store"
	"github.com/vocfile/vocfile/store/g729"
)

// RFC 3551 section 4.5.6: any frames of 10 octets, and then at most one of 2.
func TestPayloadsOfEveryLength(t *testing.T) {
	for _, e := range g729.Codec.Encodings {
		u, _ := e.NewUnpacker("")
		packer, _ := e.NewPacker("")
		var p store.Payload
		for size := range 45 {
			wire := kit.Bytes(kit.Rand(1), size)
			err := u.Unpack(&p, wire, 0)
			if isValid := size%10 == 0 || size%10 == 2; (err == nil) != isValid {
				t.Fatalf("%s, %d octets: %v", e.Name, size, err)
			}
			if err != nil {
				continue
			}
			want := slices.Repeat([]store.FrameType{g729.Speech}, size/10)
			if size%10 == 2 {
				want = append(want, g729.ComfortNoise)
			}
			if !slices.EqualFunc(p.Frames, want, func(f store.Frame, t store.FrameType) bool { return f.Type == t }) {
				t.Errorf("%s, %d octets: %v", e.Name, size, p.Frames)
			}
			again, _ := packer.Append(nil, p)
			kit.Same(t, again, wire)
		}
	}
}

func TestComfortNoiseEndsAPacket(t *testing.T) {
	speech, noise := store.Frame{Type: g729.Speech}, store.Frame{Type: g729.ComfortNoise}
	packer, _ := g729.Codec.Encodings[0].NewPacker("")
	for _, next := range []store.Frame{speech, noise} {
		if !packer.Joins([]store.Frame{speech}, next, 4) {
			t.Errorf("type %d cannot follow speech", next.Type)
		}
		if packer.Joins([]store.Frame{speech, noise}, next, 4) {
			t.Errorf("type %d follows comfort noise", next.Type)
		}
	}
}
