package report

import (
	"bytes"
	"encoding/csv"
	"strings"
	"testing"
	"time"

	"github.com/vocfile/vocfile/calls"
	"github.com/vocfile/vocfile/convert"
	kit "github.com/vocfile/vocfile/internal/testkit"
	"github.com/vocfile/vocfile/pcap2store"
)

func TestANameStaysTextInCSV(t *testing.T) {
	for name, want := range map[string]string{
		`Süd, "Tor"; 2`: `Süd, "Tor"; 2`, "0107": "0107", "=1+1": "'=1+1", "+4930": "'+4930", " -1": "' -1", "@x": "'@x",
	} {
		rows, err := csv.NewReader(bytes.NewReader(append(CSVHeader(), CSVRow(&calls.Call{FromName: name}, time.UTC)...))).ReadAll()
		if err != nil || rows[0][4] != "from_name" || rows[1][4] != want {
			t.Errorf("%s: %q, %v", name, rows, err)
		}
	}
}

func TestQualityNamesWhatHappenedToASide(t *testing.T) {
	start := time.Date(2026, 1, 1, 12, 0, 0, 0, time.UTC)
	first := calls.Recording{File: "a.evc", Codec: "EVRC", Src: kit.A, Dst: kit.B, CallID: "1", Start: start, DurationMS: 60000, Timing: new(convert.Timing)}
	first.Packets = 90
	first.Lost = 10
	first.DTMF = []pcap2store.KeyPress{{Digit: "5", AtMS: 1000}}
	first.Timing.AddStall(2*time.Second, 700*time.Millisecond)
	for n := range time.Duration(10) {
		first.Timing.AddLoss((3+n)*time.Second, 20*time.Millisecond)
	}
	second := calls.Recording{File: "a.pcmuf", Codec: "PCMU", Src: kit.A, Dst: kit.B, CallID: "1", Start: start.Add(time.Minute), DurationMS: 1000}
	got := strings.Join(Quality(&calls.Call{Start: start, Recordings: []calls.Recording{first, second}}, time.FixedZone("X", 3600)), "\n")
	for _, want := range []string{
		"10 of 100 packets lost (10.0%), 1 stall", "13:00:01.0      1 s  key 5", "2 s  stall of 0.7 s", "3 s  loss of 0.02 s", "the codec changes to PCMU", "and 5 more",
	} {
		if !strings.Contains(got, want) {
			t.Errorf("no %q in\n%s", want, got)
		}
	}
}
