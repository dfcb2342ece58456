package pcapfile

import (
	"fmt"
	"net/netip"
	"strings"
	"time"
)

const sipPort = 5060

// Call is the least SIP that describes one stream.
type Call struct {
	Src, Dst netip.AddrPort // of the media
	ID       string
}

// SetUp writes the INVITE, its answer and the ACK, just before start.
func (call Call) SetUp(c *Capture, offer, answer string, start time.Time) {
	call.exchange(c, start.Add(-3*time.Millisecond), "INVITE", 1, offer, answer)
	call.exchange(c, start.Add(-time.Millisecond), "ACK", 1, "", "")
}

// HangUp writes the BYE and its answer.
func (call Call) HangUp(c *Capture, at time.Time) { call.exchange(c, at, "BYE", 2, "", "") }

func (call Call) exchange(c *Capture, at time.Time, method string, number int, offer, answer string) {
	caller := netip.AddrPortFrom(call.Src.Addr().WithZone(""), sipPort)
	callee := netip.AddrPortFrom(call.Dst.Addr().WithZone(""), sipPort)
	message := func(first, toTag string, contact netip.AddrPort, body string) []byte {
		lines := []string{
			first,
			fmt.Sprintf("Via: SIP/2.0/UDP %v;branch=z9hG4bK-%s", caller, method),
			"Max-Forwards: 70",
			"From: <sip:sender@vocfile.invalid>;tag=1",
			"To: <sip:receiver@vocfile.invalid>" + toTag,
			"Call-ID: " + call.ID,
			fmt.Sprintf("CSeq: %d %s", number, method),
		}
		if body != "" {
			lines = append(lines, fmt.Sprintf("Contact: <sip:%v>", contact), "Content-Type: application/sdp")
		}
		return []byte(strings.Join(append(lines, fmt.Sprintf("Content-Length: %d", len(body)), "", body), "\r\n"))
	}
	const answered = ";tag=2"
	toTag := answered
	if method == "INVITE" {
		toTag = ""
	}
	c.Write(at, caller, callee, message(fmt.Sprintf("%s sip:receiver@%v SIP/2.0", method, callee), toTag, caller, offer))
	if method != "ACK" {
		c.Write(at.Add(time.Millisecond), callee, caller, message("SIP/2.0 200 OK", answered, callee, answer))
	}
}
