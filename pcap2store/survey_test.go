package pcap2store_test

import (
	"bytes"
	"io"
	"slices"
	"testing"
	"time"

	kit "github.com/vocfile/vocfile/internal/testkit"
	"github.com/vocfile/vocfile/pcap2store"
)

// ringOf cuts packets into captures of a minute.
func ringOf(packets []kit.Captured) (files [][]byte) {
	for minute := kit.Epoch; len(packets) > 0; minute += time.Minute {
		n := slices.IndexFunc(packets, func(p kit.Captured) bool { return p.At >= minute+time.Minute })
		if n < 0 {
			n = len(packets)
		}
		files = append(files, kit.Pcap(packets[:n]))
		packets = packets[n:]
	}
	return files
}

// smvCall lasts until half past the last minute of a ring of 16. Only its SDP tells that it is not EVRC.
func smvCall(id string, start time.Duration, port uint16) []kit.Captured {
	a := kit.Port(kit.A, port)
	b := kit.Port(kit.B, port)
	frames := slices.Repeat(kit.Speech("evc"), 90)[:(15*time.Minute+30*time.Second-start)/(20*time.Millisecond)]
	call := kit.Sender{Codec: kit.SMV, Pack: kit.Bundled, PerPacket: 5, SSRC: uint32(port), Start: start}.Send(frames)
	return append(kit.Dialog(start, a, b, id, kit.SDP(a, "97 SMV/8000"), kit.SDP(b, "97 SMV/8000")), call.Over(a, b)...)
}

// filler has a packet that is nothing in each second.
func filler() (packets []kit.Captured) {
	for at := time.Duration(0); at < 16*time.Minute; at += time.Second {
		packets = append(packets, kit.Captured{At: kit.Epoch + at, IP: kit.UDP(kit.A, kit.B, make([]byte, 500))})
	}
	return packets
}

type countingReader struct {
	io.Reader
	read *int
}

func (r countingReader) Read(b []byte) (int, error) {
	n, err := r.Reader.Read(b)
	*r.read += n
	return n, err
}

// convertOneOf converts one file of a ring, and returns how much its Survey has read of each.
// With knowsSignalled, that is told what earlier runs have found in the files.
func convertOneOf(t *testing.T, files [][]byte, n int, knowsSignalled bool) (got *result, read []int) {
	read = make([]int, len(files))
	var captures []pcap2store.Capture
	for i, file := range slices.Backward(files) {
		captures = append(captures, pcap2store.Capture{
			Open: func() (io.ReadCloser, error) {
				return io.NopCloser(countingReader{bytes.NewReader(file), &read[i]}), nil
			},
			NoSignalling: knowsSignalled && extract(t, pcap2store.Options{}, file).summary.Signalling == 0,
		})
	}
	survey := pcap2store.NewRingSurvey(t.Context(), pcap2store.Options{}, captures...)
	return extract(t, pcap2store.Options{Survey: func() *pcap2store.Survey { return survey }}, files[n]), read
}

func TestAPartOfARingGetsWhatAllItsFilesSay(t *testing.T) {
	const minute = time.Minute
	offer := kit.SDP(kit.Port(kit.A, 5004), "97 SMV/8000")
	answer := kit.SDP(kit.Port(kit.B, 5004), "97 SMV/8000")
	first := smvCall("first", time.Second, 5004)
	takesOver := 14*minute + 30*time.Second
	second := slices.Concat(
		kit.Signal(takesOver-time.Second, kit.A, kit.B, kit.SIP("BYE", 0, "first", "")),
		kit.Dialog(takesOver, kit.A, kit.B, "second", offer, answer),
	)
	noise := kit.Repeat(kit.Frame{1, 0x12, 0x34}, 16*3000-1500-574)
	guessed := kit.Sender{Codec: kit.EVRC}.Send(slices.Concat(kit.Speech("evc"), noise)).Over(kit.A, kit.B)

	invite := kit.SIP("INVITE", 0, "split", offer)
	a := kit.Port(kit.A, 5060)
	b := kit.Port(kit.B, 5060)
	split := slices.Concat(
		[]kit.Captured{{At: kit.Epoch + 3*minute - 1000, IP: kit.TCP(a, b, 1, invite[:99])}, {At: kit.Epoch + 3*minute, IP: kit.TCP(a, b, 100, invite[99:])}},
		smvCall("", 3*minute+time.Second, 5004)[2:],
	)
	for name, c := range map[string]struct {
		packets []kit.Captured
		file    int
		want    []string
	}{
		"a stream that flows on into the next call": {kit.Merge(first, second), 14, []string{"SMV first", "SMV second"}},
		"the part before that":                      {kit.Merge(first, second), 13, []string{"SMV first"}},
		"a codec that only early packets tell":      {guessed, 15, []string{"EVRC "}},
		"an offer in two files":                     {split, 15, []string{"SMV split"}},
	} {
		files := ringOf(kit.Merge(filler(), c.packets))
		for _, knowsSignalled := range []bool{false, true} {
			part, _ := convertOneOf(t, files, c.file, knowsSignalled)
			var got []string
			for _, r := range part.recordings {
				got = append(got, r.Codec.Name+" "+r.Stream.CallID)
			}
			if !slices.Equal(got, c.want) {
				t.Errorf("%s, after earlier runs %v: %q, want %q", name, knowsSignalled, got, c.want)
			}
		}
	}
}

func TestARingIsReadOnlyAsFarBackAsItsCallsGo(t *testing.T) {
	for name, c := range map[string]struct {
		setUp          time.Duration
		knowsSignalled bool
		wantRead       []int
	}{
		"a short call":                     {14*time.Minute + 30*time.Second, false, []int{14, 15}},
		"a call of some minutes":           {12*time.Minute + 30*time.Second, false, []int{8, 9, 10, 11, 12, 13, 14, 15}},
		"a call at the start of a capture": {14*time.Minute + time.Second, false, []int{8, 9, 10, 11, 12, 13, 14, 15}},
		"a call as long as the ring":       {time.Second, false, []int{0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15}},
		"the same after earlier runs":      {time.Second, true, []int{0, 1, 14, 15}},
	} {
		files := ringOf(kit.Merge(filler(), smvCall("x", c.setUp, 5004)))
		got, read := convertOneOf(t, files, 15, c.knowsSignalled)
		if len(got.recordings) != 1 || got.recordings[0].Stream.CallID != "x" || got.recordings[0].Codec.Name != "SMV" {
			t.Errorf("%s: %+v", name, got.streams)
		}
		var readWhole []int
		for i := range files {
			if read[i] >= len(files[i]) {
				readWhole = append(readWhole, i)
			}
		}
		if !slices.Equal(readWhole, c.wantRead) {
			t.Errorf("%s: the captures %v were read, want %v", name, readWhole, c.wantRead)
		}
	}
}
