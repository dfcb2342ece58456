package layout

import (
	"bytes"
	"errors"
	"testing"

	kit "github.com/vocfile/vocfile/internal/testkit"
	"github.com/vocfile/vocfile/store"
	"github.com/vocfile/vocfile/store/evrc"
	"github.com/vocfile/vocfile/store/melpe"
)

func recordingOf(c *store.Codec, file []byte) Recording {
	r := Recording{Codec: c, Frames: func() store.FrameReader {
		frames, _ := store.NewReader(bytes.NewReader(file), c)
		return frames
	}}
	EachFrame(r.Frames(), func(f store.Frame) error { r.Counts[f.Type]++; return nil })
	return r
}

// The bare files are as the reference encoders wrote them.
func TestReferenceFilesBothWays(t *testing.T) {
	for name, c := range map[string]struct {
		layout *Format
		codec  *store.Codec
		stored []byte
	}{
		"speech.3gpp2":    {ThreeGPP2, evrc.Codec, kit.Data("speech/speech.evc")},
		"speech.melp2400": {MELPe, melpe.Codec, kit.MELPe.File(kit.Speech("melp2400"))},
	} {
		t.Run(name, func(t *testing.T) {
			var bare, stored bytes.Buffer
			if _, err := c.layout.Write(&bare, recordingOf(c.codec, c.stored)); err != nil {
				t.Fatal(err)
			}
			kit.Same(t, bare.Bytes(), kit.Data("speech/"+name))
			u, _ := c.codec.Encodings[0].NewUnpacker("")
			frames, _, err := c.layout.Read(&bare, c.codec, u)
			if err != nil {
				t.Fatal(err)
			}
			w := store.NewWriter(&stored, c.codec)
			if err := errors.Join(EachFrame(frames, w.WriteFrame), w.Flush()); err != nil {
				t.Fatal(err)
			}
			kit.Same(t, stored.Bytes(), c.stored)
		})
	}
}
