package calls

import (
	"encoding/json"
	"maps"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/vocfile/vocfile/convert"
	"github.com/vocfile/vocfile/internal/text"
	"github.com/vocfile/vocfile/pcap2store"
)

func TestARecordingWithoutAStreamHasOnlyTheFieldsOfItsFile(t *testing.T) {
	fieldsOf := func(r Recording) []string {
		raw, err := json.Marshal(r)
		must(t, err)
		var object map[string]json.RawMessage
		must(t, json.Unmarshal(raw, &object))
		return slices.Sorted(maps.Keys(object))
	}
	if got, want := fieldsOf(Recording{File: "a.evc"}), strings.Fields("codec duration_ms erasures file frames"); !slices.Equal(got, want) {
		t.Errorf("%q, want %q", got, want)
	}
	if got := fieldsOf(made{"a", "x", 1, 0, 5}.recording()); !slices.Contains(got, "call_id") || !slices.Contains(got, "lost") {
		t.Errorf("%q", got)
	}
}

// Lines are written by encoding/json, so that is the reference for how they are read.
func TestALineIsDecodedAsEncodingJSONDoes(t *testing.T) {
	r := made{"a", "x", 1, 0, 5}.recording()
	r.FromName = "caf\xe9 \u202e\"<&>\U0001F4DE"
	r.Timing = &convert.Timing{Lags: []convert.Mark{{AtMS: 1, MS: -22.5}}}
	r.DTMF = []pcap2store.KeyPress{{Digit: "#", AtMS: 7}}
	written, err := text.JSONLine(newLine(r, "a.evc"))
	must(t, err)
	const head = `{"version":1,"kind":"recording","file":"a.evc","start":"2026-01-01T01:00:00+01:00",`
	for _, raw := range []string{
		string(written),
		head + `"from":"a","from":"b"}`,
		head + `"From":"a","unknown":{"b":[1]}}`,
		head + "\"from\":\"caf\xe9\",\"to\":\"\\ud83d\"}",
		head + `"timing":null,"notes":null,"frames":null,"src":""}`,
		head + `"_from":"a","callid":"b","_file":"c"}`,
		head + `"frames":1.5}`,
		head + `"frames":"1"}`,
		head + `"ssrc":"1x"}`,
		head + `"frames":1}x`,
	} {
		var want line
		wantErr := json.Unmarshal([]byte(raw), &want)
		got, err := decodeLine([]byte(raw))
		if (err == nil) != (wantErr == nil) || err == nil && !reflect.DeepEqual(*got, want) {
			t.Errorf("%s: %+v, %v; want %+v, %v", raw, got, err, want, wantErr)
		}
	}
}

func TestACutLiesWhereItWasSaid(t *testing.T) {
	r := made{"a", "x", 1, 0, 10}.recording()
	r.Part = 2
	r.RTP = new(convert.Edges)
	r.Timing = &convert.Timing{Lags: []convert.Mark{{AtMS: 2000, MS: 3000}}, Losses: []convert.Mark{{AtMS: 1000, MS: 20}, {AtMS: 5000, MS: 40}}}
	r.DTMF = []pcap2store.KeyPress{{Digit: "1", AtMS: 4500}, {Digit: "2", AtMS: 7500}, {Digit: "3", AtMS: 9000}}
	cut := r.Cut(4*time.Second, 2*time.Second)
	if !cut.Start.Equal(at(7)) || !cut.End.Equal(at(9)) || !cut.Partial || cut.Part != 0 || cut.RTP != nil {
		t.Errorf("%+v", cut)
	}
	if want := []pcap2store.KeyPress{{Digit: "2", AtMS: 500}}; !slices.Equal(cut.DTMF, want) {
		t.Errorf("%v, want %v", cut.DTMF, want)
	}
	if want := []convert.Mark{{AtMS: 1000, MS: 40}}; !slices.Equal(cut.Timing.Losses, want) {
		t.Errorf("%v, want %v", cut.Timing.Losses, want)
	}
}

func TestDigitsAreForgottenInTheCopyAlone(t *testing.T) {
	original := Recording{DTMF: []pcap2store.KeyPress{{Digit: "1", AtMS: 40}}}
	copied := original
	copied.ForgetDigits()
	if copied.DTMF[0] != (pcap2store.KeyPress{AtMS: 40}) || original.DTMF[0].Digit != "1" {
		t.Error(copied.DTMF, original.DTMF)
	}
}

func TestWhatKnowsLess(t *testing.T) {
	for why, c := range map[string]struct {
		change func(fresh, old *Recording)
		want   bool
	}{
		"nothing but the sum":  {func(_, _ *Recording) {}, false},
		"a lost frame":         {func(fresh, _ *Recording) { fresh.Erasures++ }, true},
		"a frame more":         {func(fresh, _ *Recording) { fresh.Frames++ }, false},
		"a packet less":        {func(fresh, _ *Recording) { fresh.Stored-- }, true},
		"counts of a part":     {func(fresh, old *Recording) { old.Stored++; fresh.Partial = true }, false},
		"no key":               {func(_, old *Recording) { old.SRTP = true }, true},
		"another codec, said":  {func(fresh, _ *Recording) { fresh.Codec = "SMV" }, false},
		"another, but guessed": {func(fresh, _ *Recording) { fresh.Codec = "SMV"; fresh.CodecSource = pcap2store.FromGuess }, true},
		"the same file":        {func(fresh, old *Recording) { fresh.SHA256 = old.SHA256; old.SRTP = true }, false},
	} {
		old := made{"a", "x", 1, 0, 5}.recording()
		old.SHA256 = "old"
		fresh := old
		fresh.SHA256 = "new"
		c.change(&fresh, &old)
		if got := fresh.knowsLess(&old); got != c.want {
			t.Errorf("with %s: %v", why, got)
		}
	}
}
