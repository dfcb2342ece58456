package sip

import (
	"slices"

	"github.com/vocfile/vocfile/internal/sdp"
	"github.com/vocfile/vocfile/pcap2store/internal/packet"
)

// exchange is the terms of a session: an offer, and the answer of one dialog.
type exchange struct {
	call                  *Call
	dialog                *dialog // nil for an offer outside any
	offered, answered     []*sdp.Media
	offeredBy, answeredBy packet.Addr
	offerer               Side
	answerBody            uint64
	hop                   hop    // of its latest message
	began                 moment // of its negotiation
	from, until           moment // the offer, and the answer

	// isAnswered says of a bare offer that it has been answered.
	isAnswered bool
	// withdrawn is when its request failed, and replaced when later terms took effect.
	withdrawn, replaced int64
	// renewal says that the offer changes a session, which goes on if it fails.
	renewal bool
	// tookEffect says that its request has succeeded. outdated says that its answer came after
	// later terms had, which it does not undo (RFC 6337 section 3.1.1).
	tookEffect, outdated bool
	registered           bool // in the Table
	bytes                int  // that it holds there
}

// endedAt returns when the terms ceased to hold with none in their place, or 0.
func (e *exchange) endedAt() int64 {
	if e.withdrawn == 0 && e.dialog != nil {
		return e.dialog.ended
	}
	return e.withdrawn
}

// bearsOn reports whether both are terms of one stretch of the media's way. On the two
// sides of a relay they are not, and each side may be negotiated by itself.
func (e *exchange) bearsOn(other *exchange) bool {
	if e.hop == other.hop || e.hop == other.hop.reversed() {
		return true
	}
	others := slices.Concat(other.offered, other.answered)
	return slices.ContainsFunc(slices.Concat(e.offered, e.answered), func(m *sdp.Media) bool {
		return m.Port != 0 && slices.ContainsFunc(others, func(o *sdp.Media) bool { return haveSameAddress(o, m) })
	})
}

// holds reports whether an exchange describes a stream that begins at a time.
func (e *exchange) holds(now int64) bool {
	if e.isAnswered || e.withdrawn != 0 && e.renewal {
		return false
	}
	isRecent := func(end int64) bool { return end == 0 || now != 0 && now-end <= afterEnd }
	return isRecent(e.endedAt()) && isRecent(e.replaced)
}

func (e *exchange) isInForce() bool { return e.endedAt() == 0 && e.replaced == 0 && !e.outdated }

func haveSameAddress(a, b *sdp.Media) bool { return a.Addr == b.Addr && a.Port == b.Port }
