package calls

import (
	"errors"
	"os"
	"testing"

	"github.com/vocfile/vocfile/pcap2store"
	"github.com/vocfile/vocfile/store"
	"github.com/vocfile/vocfile/store/evrc"
)

func TestOnlyAWholeRecordingIsKept(t *testing.T) {
	dir, kept := t.TempDir(), ""
	s := Spool{Dir: func() (string, error) { return dir, nil }, Done: func(r Recording) error {
		data, err := os.ReadFile(r.File)
		kept += string(data[:r.Size])
		return err
	}}
	for _, refusal := range []error{nil, errors.New("refused")} {
		r := &pcap2store.Recording{Codec: evrc.Codec}
		out, _ := s.Create(r)
		out.WriteFrame(store.Frame{Type: store.Erasure})
		out.Flush()
		r.Err = refusal
		out.Close()
	}
	if left, _ := os.ReadDir(dir); kept != "#!EVRC\n\x05" || len(left) != 1 {
		t.Errorf("%q, %v", kept, left)
	}
}
