package convert_test

import (
	"testing"

	"github.com/vocfile/vocfile/convert"
)

func TestCodecNamed(t *testing.T) {
	for name, want := range map[string]string{"EVRC": ".evc", "EVRC-B": ".evb", "AMR-WB": ".awb", "EVRC0": "", "": ""} {
		var extension string
		if c := convert.CodecNamed(name); c != nil {
			extension = c.Extension
		}
		if extension != want {
			t.Errorf("%q: %q, want %q", name, extension, want)
		}
	}
}
