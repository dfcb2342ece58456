package sip

import (
	"slices"
	"strings"
)

// What is remembered of one negotiation.
const (
	maxOffers  = 16 // as each relay on the way rewrites it
	maxAnswers = 16 // to one of those
	maxHops    = 64
	maxTerms   = 32 // of one dialog
)

// negotiation is one request that may carry or ask for an offer, with its responses and
// their acknowledgements. Each message may be seen on several hops, twice, late or never.
type negotiation struct {
	call *callState
	// Each party numbers its own requests, so these are known by its tag too (RFC 3261 section 12.2.1.1).
	method, requester string
	sequence          uint32
	dialog            *dialog // nil for a first INVITE, which may fork
	began             moment

	hops, failedOn []hop // on which the request was seen, and on which it has failed
	offerless      []hop // on which it asked for an offer
	targets        []target
	forks          []*dialog
	offers         []*offer
	accepted       bool
	failed         moment // on every hop
}

// target is whom a first INVITE was sent to on one hop.
type target struct {
	hop hop
	uri string
}

func (n *negotiation) hasFailed() bool { return n.failed != moment{} }

// has reports whether a message is part of it.
func (n *negotiation) has(e *event) bool {
	if e.from.tag != n.requester || n.dialog != nil && !n.dialog.has(e) {
		return false
	}
	if e.method == "PRACK" && n.method == "INVITE" {
		return e.isRequest() && len(e.media) > 0 && slices.ContainsFunc(n.offers, func(o *offer) bool { return o.awaitsPRACK(e) })
	}
	isRequest := e.isRequest() && e.method == n.method
	if isRequest && len(n.hops) > 0 && (n.dialog == nil) != (e.to.tag == "") {
		return false
	}
	return e.sequence == n.sequence && e.transactionMethod() == n.method
}

// repeats reports whether a request has an offer of it once more.
func (n *negotiation) repeats(e *event) bool {
	isIt := func(o *offer) bool { return o.body == e.body && !o.response }
	hasOffer := e.isRequest() && len(e.media) > 0
	return hasOffer && n.has(e) && slices.ContainsFunc(n.offers, isIt)
}

// isFollowedBy reports whether a request with its number is a new one, from a party that does not count.
func (n *negotiation) isFollowedBy(e *event) bool {
	isOver := n.accepted || n.hasFailed()
	if !e.isRequest() || e.method != n.method || !isOver {
		return false
	}
	return slices.ContainsFunc(n.offers, func(o *offer) bool { return !o.response && slices.Contains(o.hops, e.hop) })
}

// take applies one of its messages, and returns the exchanges that that has made or changed.
func (n *negotiation) take(e *event) (changed []*exchange) {
	const earlyDialogTerminated = 199 // RFC 6228
	switch {
	case e.method == "CANCEL":
		if e.isRequest() && n.dialog == nil {
			return n.fail(e.hop, e.at)
		}
		return nil
	case e.status >= 300:
		n.endFork(e)
		return n.fail(e.hop.reversed(), e.at)
	case e.status == earlyDialogTerminated:
		n.endFork(e)
		return n.reopenOffers()
	case e.isRequest() && e.method == n.method:
		changed = n.request(e)
	case len(e.media) == 0 && !e.isSuccess():
		return nil
	}
	d := n.dialogOf(e)
	if len(e.media) > 0 {
		changed = append(changed, n.describe(n.descriptionIn(e, d))...)
	}
	if e.isSuccess() {
		changed = append(changed, n.accept(d, e.at)...)
	}
	if n.accepted && d != nil {
		n.settle(d, e.at)
	}
	return changed
}

// request takes its request. One that a proxy tries on another hop after a failure opens it again.
func (n *negotiation) request(e *event) (changed []*exchange) {
	if slices.Contains(n.hops, e.hop) || len(n.hops) == maxHops {
		return nil
	}
	if n.hasFailed() && len(n.hops) > 0 && n.dialog == nil {
		n.failed = moment{}
		for _, o := range n.offers {
			o.bare.withdrawn = 0
		}
		changed = n.reopenOffers()
	}
	n.hops = append(n.hops, e.hop)
	if len(e.media) == 0 {
		n.offerless = append(n.offerless, e.hop)
	}
	if e.opensCall() {
		n.targets = append(n.targets, target{e.hop, strings.Clone(limited(e.requestURI))})
	}
	return changed
}

// targetOf returns the Request-URI that a response answers, or nothing.
func (n *negotiation) targetOf(e *event) string {
	for _, t := range n.targets {
		if t.hop == e.hop.reversed() {
			return t.uri
		}
	}
	return ""
}

func withHop(hops []hop, h hop) []hop {
	if slices.Contains(hops, h) || len(hops) == maxHops {
		return hops
	}
	return append(hops, h)
}

// dialogOf returns nil for the first INVITE itself.
func (n *negotiation) dialogOf(e *event) *dialog {
	if n.dialog != nil || e.isInvite() {
		return n.dialog
	}
	if i := slices.IndexFunc(n.forks, func(d *dialog) bool { return d.has(e) }); i >= 0 {
		return n.forks[i]
	}
	d := n.call.findDialog(e)
	ofEarlierAttempt := d != nil && d.ended != 0 && !d.hungUp
	if d == nil || ofEarlierAttempt {
		d = n.call.addDialog(e)
	}
	cameLate := n.accepted && d.hasBothTags() || n.hasFailed()
	if cameLate && !d.confirmed {
		d.end(e.at)
	}
	n.forks = appendBounded(n.forks, d, maxForks)
	return d
}

// accept takes a 2xx response. That holds even if it has crossed a CANCEL, or if another fork was first.
func (n *negotiation) accept(d *dialog, at moment) (changed []*exchange) {
	if n.method == "INVITE" && !d.hungUp {
		if d.ended != 0 {
			changed = slices.Clone(d.terms)
		}
		d.ended = 0
		d.confirmed = true
	}
	if n.hasFailed() {
		n.failed = moment{}
		changed = append(changed, n.exchanges()...)
		for _, x := range changed {
			x.withdrawn = 0
		}
	}
	n.accepted = true
	for _, other := range n.forks { // RFC 3261 section 13.2.2.4
		if !other.confirmed && other.hasBothTags() && d.hasBothTags() {
			other.end(at)
		}
	}
	return changed
}

// settle ends the terms that its own answers in a dialog have replaced. Their addresses are then free.
func (n *negotiation) settle(d *dialog, at moment) {
	for _, own := range slices.Clone(d.terms) {
		if own.began != n.began || own.answered == nil || own.tookEffect {
			continue
		}
		own.tookEffect = true
		d.terms = slices.DeleteFunc(d.terms, func(x *exchange) bool {
			if x.began.count >= n.began.count || !x.bearsOn(own) {
				return false
			}
			x.replaced = at.stamp()
			return true
		})
	}
}

func (n *negotiation) exchanges() (all []*exchange) {
	for _, o := range n.offers {
		all = append(append(all, o.bare), o.answers...)
	}
	return all
}

// endFork ends the early dialog that a response comes from, with all that it has exchanged.
func (n *negotiation) endFork(e *event) {
	for _, d := range n.forks {
		if d.has(e) && !d.confirmed {
			d.end(e.at)
		}
	}
}

// fail takes the failure of its request on a hop. Once that has failed on every hop,
// or on the one that all others follow, its offers are withdrawn and its early dialogs end.
func (n *negotiation) fail(on hop, at moment) []*exchange {
	if n.accepted || n.hasFailed() {
		return nil
	}
	n.failedOn = withHop(n.failedOn, on)
	if n.isOpenBeside(on) {
		return n.reopenOffers()
	}
	n.failed = at
	n.withdraw(at)
	for _, d := range n.forks {
		if !d.confirmed {
			d.end(at)
		}
	}
	return n.exchanges()
}

// isOpenBeside reports whether the request may still succeed on another hop than one that has failed.
func (n *negotiation) isOpenBeside(failed hop) bool {
	if len(n.hops) == 1 { // the response may take another way than its request
		return false
	}
	return slices.ContainsFunc(n.hops, func(h hop) bool {
		followsIt := h.src == failed.dst && h.dst != failed.src
		return !followsIt && !slices.Contains(n.failedOn, h)
	})
}

func (n *negotiation) withdraw(at moment) {
	for _, x := range n.exchanges() {
		tookEffect := n.accepted && x.dialog != nil
		if x.withdrawn == 0 && !tookEffect {
			x.withdrawn = at.stamp()
		}
	}
}
