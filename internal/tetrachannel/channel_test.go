package tetrachannel

import (
	"bytes"
	"testing"

	kit "github.com/vocfile/vocfile/internal/testkit"
)

// The blocks are those of the reference channel encoder.
func TestAnyOneWrongCodedBitIsCorrected(t *testing.T) {
	blocks, frames := kit.Data("speech/speech.tetra432"), kit.Data("speech/speech.tetra137")
	for k := uncoded; k < Bits; k++ {
		n := k % (len(blocks) / 1380)
		var soft [Bits]int8
		for r := range soft {
			soft[r] = int8(blocks[1380*n+2*(1+r+r/114)])
		}
		soft[24*(k%18)+k/18] *= -1
		if b := Decode(&soft); b.Bad || b.Corrected != 1 || !bytes.Equal(append(b.Frames[0][:], b.Frames[1][:]...), frames[36*n:][:36]) {
			t.Fatalf("bit %d of block %d: %+v", k, n, b)
		}
	}
}

func TestNoSignalIsBad(t *testing.T) {
	if !Decode(new([Bits]int8)).Bad {
		t.Error("a block without information passes")
	}
}
