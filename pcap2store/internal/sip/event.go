package sip

import (
	"cmp"

	"github.com/vocfile/vocfile/internal/sdp"
	"github.com/vocfile/vocfile/pcap2store/internal/packet"
)

// moment is when a message was seen. The count orders those without a time.
type moment struct {
	time  int64
	count uint32
}

// stamp returns its time as that of an end, which is never 0.
func (m moment) stamp() int64 { return max(m.time, 1) }

// hop is the way of a message from one host to the next.
type hop struct{ src, dst packet.Addr }

func (h hop) reversed() hop { return hop{h.dst, h.src} }

// event is a SIP message as the state machine takes it.
type event struct {
	*message
	hop      hop
	ports    [2]uint16
	at       moment
	media    []*sdp.Media
	metadata string
	body     uint64 // a digest of the description
}

func (e *event) isRequest() bool { return e.status == 0 }

func (e *event) isSuccess() bool { return e.status/100 == 2 }

func (e *event) isInvite() bool { return e.isRequest() && e.method == "INVITE" }

// opensCall reports whether it is an INVITE outside any dialog.
func (e *event) opensCall() bool { return e.isInvite() && e.to.tag == "" }

// transactionMethod returns the method of the request that a message goes with.
func (e *event) transactionMethod() string {
	if e.method == "ACK" || e.method == "CANCEL" {
		return "INVITE"
	}
	return cmp.Or(e.method, "INVITE")
}
