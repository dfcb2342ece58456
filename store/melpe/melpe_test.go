package melpe_test

import (
	"bytes"
	"testing"

	"github.com/vocfile/vocfile/store"
	"github.com/vocfile/vocfile/store/melpe"
)

func TestAnAugmentedFrameIsReadAndSplit(t *testing.T) {
	r, err := melpe.NewReader(bytes.NewReader([]byte("#!TSVCIS\n\x06sevenoc\x02ab")))
	if err != nil || r.Codec() != melpe.TSVCIS {
		t.Fatal(err)
	}
	f, _ := r.Next()
	base, params := melpe.Split(f)
	var file bytes.Buffer
	w := melpe.NewWriter(&file)
	if w.WriteFrame(f) == nil || w.WriteFrame(base) != nil || w.Flush() != nil || file.String() != "#!MELPE\n\x04sevenoc" || string(params) != "ab" {
		t.Errorf("%q, %q", file.String(), params)
	}
}

// RFC 8130 section 6 gives an erasure the pitch code 3, whose two lowest bits are B_03 and B_14.
func TestErasureFrames(t *testing.T) {
	f, _ := melpe.ErasureFrame(melpe.Rate2400)
	if _, has600 := melpe.ErasureFrame(melpe.Rate600); has600 || !bytes.Equal(f.Data, []byte{1 << 2, 1 << 5, 0, 0, 0, 0, 0}) || melpe.Bitrate(store.Erasure) != 0 {
		t.Errorf("% x", f.Data)
	}
}
