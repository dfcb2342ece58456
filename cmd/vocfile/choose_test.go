package main

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/vocfile/vocfile/calls"
	kit "github.com/vocfile/vocfile/internal/testkit"
	"github.com/vocfile/vocfile/pcap2store"
)

// tenSeconds returns a side that begins so many seconds after the epoch.
func tenSeconds(callID string, src, dst netip.AddrPort, after time.Duration) calls.Side {
	start := time.Unix(0, int64(kit.Epoch+after*time.Second))
	r := calls.Recording{CallID: callID, Src: src, Dst: dst, Start: start, End: start.Add(10 * time.Second), DurationMS: 10000}
	return calls.Side{Tracks: []calls.Track{{r}}}
}

func TestWhichSidesAreHeardTogether(t *testing.T) {
	signalled := tenSeconds("1", kit.A, kit.B, 0)
	plain := tenSeconds("", kit.A, kit.B, 0)
	for _, c := range []struct {
		name  string
		sides []calls.Side
		want  bool
	}{
		{"one side", []calls.Side{signalled}, false},
		{"three of one call", []calls.Side{signalled, tenSeconds("1", kit.B, kit.A, 60), tenSeconds("1", kit.A6, kit.B6, 90)}, true},
		{"two calls at once", []calls.Side{signalled, tenSeconds("2", kit.B, kit.A, 0)}, false},
		{"there and back", []calls.Side{plain, tenSeconds("", kit.Port(kit.B, 9), kit.A, 60)}, true},
		{"other hosts at once", []calls.Side{plain, tenSeconds("", kit.A6, kit.B6, 5)}, true},
		{"other hosts later", []calls.Side{plain, tenSeconds("", kit.A6, kit.B6, 60)}, false},
		{"three without signalling", []calls.Side{plain, tenSeconds("", kit.B, kit.A, 0), tenSeconds("", kit.A6, kit.B6, 0)}, false},
	} {
		if got := (&choice{sides: c.sides}).isConversation(); got != c.want {
			t.Errorf("%s: %v", c.name, got)
		}
	}
}

func TestAHintHasOnlyTheFlagsThatPickASide(t *testing.T) {
	first := calls.Recording{SSRC: 1, Src: kit.A6, Dst: kit.B, CallID: "a b", PayloadType: 97}
	for further, change := range map[string]func(*calls.Recording){
		"":                             func(r *calls.Recording) { r.SSRC = 2 },
		" --src '[2001:db8::a]:40000'": func(r *calls.Recording) { r.Src = kit.A },
		" --dst 198.51.100.20:50000":   func(r *calls.Recording) { r.Dst = kit.B6 },
		" --call-id 'a b'":             func(r *calls.Recording) { r.CallID = "c" },
		" --pt 97":                     func(r *calls.Recording) { r.PayloadType = 8 },
	} {
		other := first
		change(&other)
		sides := append(sideOf(calls.Track{first}), sideOf(calls.Track{other})...)
		if got := flagsToPick(first, sides); got != "--ssrc 0x00000001"+further {
			t.Errorf("%s, want%s", got, further)
		}
	}
}

func TestOneFileOfALargeCaptureKeepsFewRecordings(t *testing.T) {
	kept := 0
	create := firstFew(func(*pcap2store.Recording) (pcap2store.Output, error) {
		kept++
		return nil, nil
	})
	isKept := func(s pcap2store.Stream) bool {
		before := kept
		create(&pcap2store.Recording{Stream: s})
		return kept > before
	}
	for port := range uint16(1000) {
		isKept(pcap2store.Stream{Src: kit.Port(kit.A, port), CallID: fmt.Sprint(port)})
	}
	if kept <= maxListed || kept > 100 {
		t.Errorf("%d calls are kept", kept)
	}
	for name, s := range map[string]pcap2store.Stream{
		"a further stream of a call that is kept": {Src: kit.B, CallID: "0"},
		"a further stream of a flow that is kept": {Src: kit.Port(kit.A, 0)},
		"the first that --codec fits":             {Src: kit.B6, CodecSource: pcap2store.FromOption},
	} {
		if !isKept(s) {
			t.Errorf("%s is not kept", name)
		}
	}
}

func TestStereoOfOneSideNamesTheCause(t *testing.T) {
	side := tenSeconds("a", kit.A, kit.B, 0)
	side.Tracks[0][0].NotKept = []string{"PCMU"}
	err := onlyOneSide("kept", &choice{sides: []calls.Side{side}})
	if !strings.HasSuffix(err.Error(), "the call also had PCMU, which was not kept") {
		t.Error(err)
	}
}
