package spool

import (
	"errors"
	"os"
	"testing"
	"time"

	"github.com/vocfile/vocfile/internal/outfile"
	"github.com/vocfile/vocfile/pcap2store"
	"github.com/vocfile/vocfile/store"
	"github.com/vocfile/vocfile/store/evrc"
)

func TestOnlyAWholeRecordingIsKept(t *testing.T) {
	dir, kept := t.TempDir(), ""
	s := Spool{Dir: func() (string, error) { return dir, nil }, Done: func(_ *pcap2store.Recording, path string, sum *outfile.Sum) error {
		data, err := os.ReadFile(path)
		kept += string(data[:sum.Size])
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

func TestAudioBudget(t *testing.T) {
	var b AudioBudget
	if b.Take(9*time.Hour, 6480) != nil || b.Take(3*time.Hour, 0) != nil || !errors.Is(b.Take(61*time.Minute, 0), pcap2store.ErrExpansion) || b.Take(time.Hour, 0) != nil {
		t.Errorf("%+v", b)
	}
}
