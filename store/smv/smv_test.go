package smv_test

import (
	"bytes"
	"errors"
	"slices"
	"strings"
	"testing"

	kit "github.com/vocfile/vocfile/internal/testkit"
	"github.com/vocfile/vocfile/store"
	"github.com/vocfile/vocfile/store/smv"
)

// The types and their sizes are those of RFC 3558 section 5.1.
func TestAFileOfEveryType(t *testing.T) {
	want := []byte("#!SMV\n")
	var file bytes.Buffer
	w := smv.NewWriter(&file)
	for number, f := range []store.Frame{
		{Type: smv.Blank},
		{Type: smv.Eighth, Data: make([]byte, 2)},
		{Type: smv.Quarter, Data: make([]byte, 5)},
		{Type: smv.Half, Data: make([]byte, 10)},
		{Type: smv.Full, Data: make([]byte, 22)},
		{Type: store.Erasure},
	} {
		if err := w.WriteFrame(f); err != nil {
			t.Fatal(err)
		}
		want = slices.Concat(want, []byte{byte(number)}, f.Data)
	}
	w.Flush()
	kit.Same(t, file.Bytes(), want)
	if r, err := smv.NewReader(&file); err != nil || r.Codec() != smv.Codec {
		t.Errorf("reading it again: %v", err)
	}
}

func TestAFileOfEVRCIsRefused(t *testing.T) {
	if _, err := smv.NewReader(strings.NewReader("#!EVRC\n")); !errors.Is(err, store.ErrMagic) {
		t.Error(err)
	}
}
