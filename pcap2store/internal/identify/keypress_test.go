package identify

import (
	"testing"

	kit "github.com/vocfile/vocfile/internal/testkit"
	"github.com/vocfile/vocfile/pcap2store/internal/wire"
)

// report is one packet of RFC 4733.
type report struct {
	timestamp uint32
	payload   string
}

func keysIn(named bool, reports []report) (digits string, forgotten int64) {
	s := newStream(&Config{})
	if named {
		s.Bind(answered("101 telephone-event/8000"))
	}
	for i, r := range reports {
		p := kit.Packet{PT: 101, Seq: uint16(i), TS: r.timestamp, Payload: kit.Hex("%s", r.payload)}
		s.Add(&wire.Packet{RTP: p.Wire(), Arrival: arrivalOf(i)})
	}
	s.Close()
	keys, forgotten := s.Keys()
	for _, k := range keys {
		digits += string(k.Digit)
	}
	return digits, forgotten
}

func TestKeyPresses(t *testing.T) {
	for name, c := range map[string]struct {
		reports        []report
		named, unnamed string
	}{
		"one press":           {[]report{{0, "050a00a0"}, {0, "050a0140"}, {0, "058a0140"}}, "5", "5"},
		"the same key again":  {[]report{{0, "0b0a00a0"}, {0, "0b8a0140"}, {800, "0b0a00a0"}, {800, "0b8a0140"}}, "##", "##"},
		"an end that is late": {[]report{{0, "0a0a00a0"}, {800, "0f0a00a0"}, {0, "0a8a0140"}, {800, "0f8a0140"}}, "*D", "*D"},
		"a long press":        {[]report{{0, "010affff"}, {0xffff, "010affff"}, {0x1fffe, "018a00a0"}}, "1", "1"},
		"a single packet":     {[]report{{0, "058a00a0"}}, "5", ""},
		"the reserved bit":    {[]report{{0, "054a00a0"}, {0, "054a0140"}}, "5", ""},
		"a flash is no key":   {[]report{{0, "100a00a0"}, {0, "108a0140"}}, "", ""},
		"too short":           {[]report{{0, "050a00"}, {0, "050a00"}, {0, ""}}, "", ""},
	} {
		if got, _ := keysIn(true, c.reports); got != c.named {
			t.Errorf("%s, with SDP: %q, want %q", name, got, c.named)
		}
		if got, _ := keysIn(false, c.reports); got != c.unnamed {
			t.Errorf("%s, without SDP: %q, want %q", name, got, c.unnamed)
		}
	}
}

func TestKeyPressesBeyond256AreCounted(t *testing.T) {
	var reports []report
	for n := range uint32(259) {
		reports = append(reports, report{800 * n, "018a00a0"})
	}
	reports[3].payload = "028a00a0"
	digits, forgotten := keysIn(true, reports)
	if len(digits) != 256 || digits[0] != '2' || forgotten != 3 {
		t.Errorf("%s, and %d before", digits, forgotten)
	}
	if digits, forgotten := keysIn(false, reports); digits != "" || forgotten != 0 {
		t.Errorf("of packets that may be no keys: %s, and %d before", digits, forgotten)
	}
}
