package sip

import (
	"slices"

	"github.com/vocfile/vocfile/internal/sdp"
	"github.com/vocfile/vocfile/pcap2store/internal/packet"
)

// What is remembered of one call.
const (
	maxOffers  = 8
	maxForks   = 16
	maxHops    = 16
	maxAnswers = 16 // to one offer
)

// Call says which call a stream is in. It never changes.
type Call struct {
	ID       string
	From, To Party
	Began    int64 // when its first message was seen
	// Joined says that this message was a request inside a dialog, so that the
	// call is older than that.
	Joined bool
	SIP    bool // and not SDP in some other protocol
}

// moment is when a message was seen. The count orders those without a time.
type moment struct {
	time  int64
	count uint32
}

// hop is the way of a message from one host to the next.
type hop struct{ src, dst packet.Addr }

func (h hop) reversed() hop { return hop{h.dst, h.src} }

// dialog is one fork of a call (RFC 3261 section 12).
type dialog struct {
	tag   string // the callee's; empty if the messages have none
	ended int64  // when, or 0
}

// offer is a description that awaits an answer (RFC 3264). It holds for early
// media until it is answered, or withdrawn by a final failure.
type offer struct {
	exchange // its own terms, without an answer
	body     uint64
	// The transaction that carries it, and the hops on which that is open.
	sequence  uint32
	method    string
	inRequest bool
	hops      []hop

	answers  []*exchange
	accepted bool // by a 2xx response, or an ACK
}

// exchange is the terms of a session: an offer, and the answer of one dialog.
type exchange struct {
	call              *Call
	dialog            *dialog // nil for an offer outside any
	offered, answered []*sdp.Media
	offeredBy         packet.Addr
	answerBody        uint64
	from, until       moment // the offer, and the answer

	// A bare offer is spent once it is answered. ended is when the exchange was
	// withdrawn, or lost to another fork.
	spent bool
	ended int64
	// renewal says that the offer changes a session, which goes on if it fails.
	renewal bool
}

// endedAt returns when the terms ceased to hold, or 0.
func (e *exchange) endedAt() int64 {
	if e.ended == 0 && e.dialog != nil {
		return e.dialog.ended
	}
	return e.ended
}

// callState is the state machine of one Call-ID.
type callState struct {
	*Call
	callerTag string
	dialogs   []*dialog
	offers    []*offer // oldest first
	ended     bool
	bytes     int // of its largest description
}

// event is a SIP message as the state machine takes it.
type event struct {
	*message
	hop   hop
	at    moment
	media []*sdp.Media
	body  uint64 // a digest of the description
}

func (e *event) isRequest() bool { return e.status == 0 }

// take applies a message, and returns the exchanges that it has made or changed.
func (c *callState) take(e *event) []*exchange {
	switch o := c.offerOf(e); {
	case e.method == "BYE":
		c.hangUp(e)
	case e.status >= 300:
		if o != nil {
			return c.fail(o, e)
		}
	case o != nil:
		return c.answer(o, e)
	case len(e.media) > 0:
		return c.offer(e)
	case e.method == "INVITE" && e.isRequest():
		// Its response will be an offer, whatever had this number before.
		c.offers = slices.DeleteFunc(c.offers, func(o *offer) bool { return o.inRequest && o.sequence == e.sequence && slices.Contains(o.hops, e.hop) })
	}
	return nil
}

// offerOf returns the offer that a message answers or refuses: the latest, and
// if possible one from the same hop (RFC 3261 section 13.2.1, RFC 3262 section 5).
func (c *callState) offerOf(e *event) (found *offer) {
	for _, o := range c.offers {
		var replies bool
		switch {
		case e.isRequest():
			replies = !o.inRequest && (e.method == "ACK" && e.sequence == o.sequence || e.method == "PRACK" && o.awaits(e.body))
		case o.inRequest || e.status >= 300:
			replies = e.sequence == o.sequence && e.method == o.method
		}
		if replies && (found == nil || slices.Contains(o.hops, e.hop.reversed()) || !slices.Contains(found.hops, e.hop.reversed())) {
			found = o
		}
	}
	return found
}

// awaits reports whether the offer has no answer, or just this one.
func (o *offer) awaits(body uint64) bool {
	return len(o.answers) == 0 || o.answers[0].answerBody == body
}

func (c *callState) offer(e *event) []*exchange {
	for _, o := range c.offers {
		if o.body == e.body && o.sequence == e.sequence && o.inRequest == e.isRequest() && o.ended == 0 {
			// It is sent again, or passed on by a proxy.
			if !slices.Contains(o.hops, e.hop) && len(o.hops) < maxHops {
				o.hops = append(o.hops, e.hop)
			}
			return nil
		}
	}
	o := &offer{body: e.body, sequence: e.sequence, method: e.method, inRequest: e.isRequest(), hops: []hop{e.hop}}
	o.exchange = exchange{call: c.Call, offered: e.media, offeredBy: e.hop.src, from: e.at}
	o.renewal = e.isRequest() && e.to.tag != "" || slices.ContainsFunc(c.offers, func(o *offer) bool { return o.accepted })
	if e.to.tag != "" {
		o.dialog = c.dialogOf(e)
	}
	c.offers = append(c.offers[max(0, len(c.offers)+1-maxOffers):], o)
	return []*exchange{&o.exchange}
}

func (c *callState) answer(o *offer, e *event) (changed []*exchange) {
	if len(e.media) == 0 && e.status/100 != 2 {
		return nil
	}
	d, final := c.dialogOf(e), e.status/100 == 2 || e.isRequest()
	repeated := func(x *exchange) bool { return x.dialog == d && x.answerBody == e.body && x.ended == 0 }
	if len(e.media) > 0 && !slices.ContainsFunc(o.answers, repeated) {
		x := new(o.exchange)
		x.dialog, x.answered, x.answerBody, x.until, x.spent, x.ended = d, e.media, e.body, e.at, false, 0
		o.answers, o.spent = append(o.answers[max(0, len(o.answers)+1-maxAnswers):], x), true
		changed = append(changed, x)
	}
	if final && !o.accepted {
		// The early dialogs of the other forks are over (RFC 3261 section 13.2.2.4).
		o.accepted = true
		for _, x := range o.answers {
			if x.dialog != d && x.dialog.tag != "" && d.tag != "" {
				x.ended = max(e.at.time, 1)
			}
		}
	}
	return changed
}

// fail ends the fork that a final failure comes from. The offer is withdrawn
// once it has failed on every hop.
func (c *callState) fail(o *offer, e *event) []*exchange {
	if o.accepted {
		return nil
	}
	if on := e.hop.reversed(); slices.Contains(o.hops, on) {
		o.hops = slices.DeleteFunc(o.hops, func(h hop) bool { return h == on })
	} else if len(o.hops) == 1 {
		o.hops = nil
	}
	for _, x := range o.answers {
		if x.ended == 0 && (len(o.hops) == 0 || x.dialog.tag == c.tagOf(e)) {
			x.ended = max(e.at.time, 1)
		}
	}
	// What another fork may yet answer holds again.
	if o.spent = slices.ContainsFunc(o.answers, func(x *exchange) bool { return x.ended == 0 }); len(o.hops) == 0 && o.ended == 0 {
		o.ended = max(e.at.time, 1)
	}
	return []*exchange{&o.exchange}
}

// hangUp ends the dialog of a BYE, and the call with its last dialog.
func (c *callState) hangUp(e *event) {
	if e.status >= 300 {
		return
	}
	tag, now := c.tagOf(e), max(e.at.time, 1)
	for _, d := range c.dialogs {
		if d.ended == 0 && (d.tag == tag || d.tag == "" || tag == "") {
			d.ended = now
		}
	}
	c.ended = true
	for _, o := range c.offers {
		c.ended = c.ended && !slices.ContainsFunc(o.answers, func(x *exchange) bool { return x.endedAt() == 0 })
	}
	for _, o := range c.offers {
		if c.ended && o.ended == 0 {
			o.ended = now
		}
	}
	if c.ended {
		c.offers = nil
	}
}

// tagOf returns the callee's tag, whichever party sends the request.
func (c *callState) tagOf(e *event) string {
	if e.to.tag == c.callerTag && e.to.tag != "" {
		return e.from.tag
	}
	return e.to.tag
}

func (c *callState) dialogOf(e *event) *dialog {
	tag := c.tagOf(e)
	if i := slices.IndexFunc(c.dialogs, func(d *dialog) bool { return d.tag == tag }); i >= 0 {
		return c.dialogs[i]
	}
	d := &dialog{tag: tag}
	c.dialogs = append(c.dialogs[max(0, len(c.dialogs)+1-maxForks):], d)
	return d
}
