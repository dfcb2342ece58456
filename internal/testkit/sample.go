package testkit

import (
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
