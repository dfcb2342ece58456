package testkit

import (
	"bytes"
	"fmt"
	"net/netip"
	"slices"
	"time"
)

// The calls of SampleShift that are unlike the others.
const (
	ShiftCalls = 60
	// ShiftTroubled has lost 6.5% of its packets. Its caller stalls at 6 s, and presses 5 at 2 s and # at 8 s.
	ShiftTroubled = 57
	// ShiftMarkup has a caller whose name is markup, and whose address is long.
	ShiftMarkup = 40
)

// ShiftStart returns when a call of SampleShift begins, after Epoch.
func ShiftStart(n int) time.Duration { return 14*time.Hour + time.Duration(n)*7*time.Second }

// SampleShift returns a capture of a control room's calls. They overlap, and the callee speaks from a second after the caller.
func SampleShift() []byte {
	var flows [][]Captured
	for n := range ShiftCalls {
		flows = append(flows, shiftCall(n))
	}
	return Pcap(Merge(flows...))
}

func shiftCall(n int) []Captured {
	speech := Speech("evc")
	start := ShiftStart(n)
	a := Port(A, A.Port()+2*uint16(n))
	b := Port(B, B.Port()+2*uint16(n))
	length := 100 + 40*(n%5)
	if n == ShiftTroubled {
		length = len(speech) - 50
	}
	said := Pause(speech[:length], length/3, 40)
	there := Sender{Codec: EVRC, SSRC: 0x1000 + uint32(n), Start: start}.Send(said)
	back := Sender{Codec: EVRC, SSRC: 0x2000 + uint32(n), Start: start + time.Second}.Send(speech[50:length])
	if n == ShiftTroubled {
		trouble(there)
	}
	caller := fmt.Sprintf(`"Unit %d" <sip:55501%02d@example.com>`, 1+n%12, 1+n%12)
	if n == ShiftMarkup {
		caller = `"<hr>&9" <sip:+15550199@ims.mnc001.mcc001.a-very-long-name-of-a-host.example.com;user=phone>`
	}
	signal := func(at time.Duration, src, dst netip.AddrPort, method string, status int, body string) []Captured {
		message := SIP(method, status, fmt.Sprintf("shift-%02d@example.com", n), body)
		return Signal(at, src, dst, bytes.Replace(message, []byte(`"Unit 7" <sip:unit7@example.com>`), []byte(caller), 1))
	}
	formats := []string{"97 EVRC0/8000", "101 telephone-event/8000"}
	return slices.Concat(
		signal(start-time.Second, a, b, "INVITE", 0, SDP(a, formats...)),
		signal(start-time.Millisecond, b, a, "INVITE", 200, SDP(b, formats...)),
		there.Over(a, b), back.Over(b, a),
		signal(start+13*time.Second, a, b, "BYE", 0, ""),
	)
}

func trouble(c *Call) {
	const stallAt, stalled = 260, 30 // packets
	resumes := c.Packets[stallAt+stalled].At
	for i := stallAt; i < stallAt+stalled; i++ {
		c.Packets[i].At = resumes - time.Microsecond
	}
	c.Insert(360, 3, 101, []byte{11, 10, 0, 160})
	c.Insert(100, 3, 101, []byte{5, 10, 0, 160})
	var lost []int
	for i := range 55 {
		lost = append(lost, 420+i)
	}
	c.Lose(append(lost, 20, 40, 41, 42, 60, 130, 131, 132, 133, 230)...)
}
