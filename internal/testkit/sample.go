package testkit

import (
	"bytes"
	"fmt"
	"net/netip"
	"time"
)

// SampleCall returns the call in testdata/call.pcap, and that capture: real
// EVRC speech with SIP, interleaved, with loss, reordering and a copy.
func SampleCall() (*Call, []byte) {
	const id = "sample-1@example.com"
	call := Sender{Codec: EVRC, Pack: Bundled, PerPacket: 2, Interleave: 2, Seq: 65400, TS: 48000, SSRC: 0x5eec0de1}.Send(Speech("evc"))
	call.Lose(37, 70, 147, 148, 149, 222).Delay(100, 4).Copy(180, 1)
	const format = "97 EVRC/8000 maxinterleave=2"
	return call, Pcap(
		Dialog(0, A, B, id, SDP(A, format), SDP(B, format)), Signal(-time.Millisecond, A, B, SIP("ACK", 0, id, "")),
		call.Over(A, B),
		Signal(12*time.Second, A, B, SIP("BYE", 0, id, "")), Signal(12*time.Second+time.Millisecond, B, A, SIP("BYE", 200, id, "")),
	)
}

// ReplayedCall returns the media that sipp replays, and replayed in
// testdata/sipp/call.pcap. Only SDP tells that it is SMV and not EVRC.
func ReplayedCall() *Call {
	return Sender{Codec: SMV, Seq: 100}.Send(Speech("evc")[20:70]).Lose(10, 30)
}

// SampleDay returns a capture of three calls in both directions, at five past each hour from 13:05.
func SampleDay() []byte {
	speech := Speech("evc")
	format := "97 EVRC/8000"
	var packets []Captured
	for n, caller := range []string{`"Unit 7" <sip:5550107@example.com>`, `"Unit 9" <sip:5550109@example.com>`, `"Unit 7" <sip:5550107@example.com>`} {
		start := time.Duration(13+n)*time.Hour + 5*time.Minute
		a := Port(A, A.Port()+2*uint16(n))
		b := Port(B, B.Port()+2*uint16(n))
		from := Sender{Codec: EVRC, Pack: Bundled, PerPacket: 4, SSRC: 0xa1 + uint32(n), Start: start}
		to := from
		to.SSRC = 0xb1 + uint32(n)
		to.Start = start + 2*time.Second
		there := from.Send(speech[:572-100*n])
		if n == 1 {
			there.Lose(30, 31, 32, 70)
		}
		signal := func(at time.Duration, src, dst netip.AddrPort, method string, status int, body string) []Captured {
			message := SIP(method, status, fmt.Sprintf("day-%d@example.com", n+1), body)
			return Signal(at, src, dst, bytes.Replace(message, []byte(`"Unit 7" <sip:unit7@example.com>`), []byte(caller), 1))
		}
		packets = append(packets, Merge(signal(start-time.Second, a, b, "INVITE", 0, SDP(a, format)), signal(start-time.Millisecond, b, a, "INVITE", 200, SDP(b, format)),
			there.Over(a, b), to.Send(speech[200:520]).Over(b, a), signal(start+12*time.Second, a, b, "BYE", 0, ""))...)
	}
	return Pcap(packets)
}
