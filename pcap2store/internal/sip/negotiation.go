package sip

import (
	"cmp"
	"slices"

	"github.com/vocfile/vocfile/internal/sdp"
	"github.com/vocfile/vocfile/pcap2store/internal/packet"
)

// What is remembered of one negotiation.
const (
	maxOffers  = 8  // as each relay on the way rewrites it
	maxAnswers = 16 // to one of those
	maxHops    = 16
	maxTerms   = 32 // of one dialog
)

// carrier is the kind of message that a description is in.
type carrier struct {
	method   string
	response bool
}

// patterns is table 1 of RFC 6337. A provisional response counts whether it is reliable
// or not, since the parties act on it in either case (section 3.1.1).
var patterns = []struct{ offer, answer carrier }{
	{carrier{"INVITE", false}, carrier{"INVITE", true}}, // 1 and 3
	{carrier{"INVITE", true}, carrier{"ACK", false}},    // 2
	{carrier{"INVITE", true}, carrier{"PRACK", false}},  // 4
	{carrier{"PRACK", false}, carrier{"PRACK", true}},   // 5
	{carrier{"UPDATE", false}, carrier{"UPDATE", true}}, // 6
}

func (c carrier) answers(offer carrier) bool {
	return slices.Contains(patterns, struct{ offer, answer carrier }{offer, c})
}

// transactionMethod returns the method of the request that a message goes with.
func (e *event) transactionMethod() string {
	if e.method == "ACK" || e.method == "CANCEL" {
		return "INVITE"
	}
	return cmp.Or(e.method, "INVITE")
}

// description is the SDP of one message.
type description struct {
	carrier
	media    []*sdp.Media
	body     uint64
	sequence uint32
	hop      hop
	at       moment
	dialog   *dialog // nil in the first INVITE
}

// exchange is the terms of a session: an offer, and the answer of one dialog.
type exchange struct {
	call                  *Call
	dialog                *dialog // nil for an offer outside any
	offered, answered     []*sdp.Media
	offeredBy, answeredBy packet.Addr
	answerBody            uint64
	began                 moment // of its negotiation
	from, until           moment // the offer, and the answer

	// spent says of a bare offer that it has been answered.
	spent bool
	// withdrawn is when its request failed, and replaced when later terms took effect.
	withdrawn, replaced int64
	// renewal says that the offer changes a session, which goes on if it fails.
	renewal    bool
	registered bool // in the Table
}

// endedAt returns when the terms ceased to hold with none in their place, or 0.
func (e *exchange) endedAt() int64 {
	if e.withdrawn == 0 && e.dialog != nil {
		return e.dialog.ended
	}
	return e.withdrawn
}

// offer is a description that awaits an answer (RFC 3264). It holds for early
// media until it is answered, or withdrawn by a final failure.
type offer struct {
	description
	hops    []hop     // on which it was seen
	bare    *exchange // its own terms, without an answer
	answers []*exchange
	// answeredIn is the number of the PRACK that has answered it.
	answeredIn uint32
}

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
	forks          []*dialog
	offers         []*offer
	accepted       bool
	failed         moment // on every hop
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

func (o *offer) awaitsPRACK(e *event) bool {
	return o.response && o.dialog.has(e) && (len(o.answers) == 0 || o.answeredIn == e.sequence)
}

// repeats reports whether a request has an offer of it once more.
func (n *negotiation) repeats(e *event) bool {
	isIt := func(o *offer) bool { return o.body == e.body && !o.response }
	return e.isRequest() && len(e.media) > 0 && n.has(e) && slices.ContainsFunc(n.offers, isIt)
}

// isFollowedBy reports whether a request with its number is a new one, from a party that does not count.
func (n *negotiation) isFollowedBy(e *event) bool {
	if !e.isRequest() || e.method != n.method || !n.accepted && !n.hasFailed() {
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
		n.hops = withHop(n.hops, e.hop)
	case len(e.media) == 0 && !e.isSuccess():
		return nil
	}
	d := n.dialogOf(e)
	if len(e.media) > 0 {
		changed = n.describe(description{carrier{cmp.Or(e.method, n.method), !e.isRequest()}, e.media, e.body, e.sequence, e.hop, e.at, d})
	}
	if e.isSuccess() {
		changed = append(changed, n.accept(d, e.at)...)
	}
	if n.accepted && d != nil {
		n.settle(d, e.at)
	}
	return changed
}

func withHop(hops []hop, h hop) []hop {
	if slices.Contains(hops, h) || len(hops) == maxHops {
		return hops
	}
	return append(hops, h)
}

// dialogOf returns nil for the first INVITE itself.
func (n *negotiation) dialogOf(e *event) *dialog {
	if n.dialog != nil || e.isRequest() && e.method == "INVITE" {
		return n.dialog
	}
	if i := slices.IndexFunc(n.forks, func(d *dialog) bool { return d.has(e) }); i >= 0 {
		return n.forks[i]
	}
	d := n.call.findDialog(e)
	if ofEarlierAttempt := d != nil && d.ended != 0 && !d.hungUp; d == nil || ofEarlierAttempt {
		d = n.call.addDialog(e)
	}
	if cameLate := n.accepted && d.hasBothTags() || n.hasFailed(); cameLate && !d.confirmed {
		d.end(e.at)
	}
	n.forks = appendBounded(n.forks, d, maxForks)
	return d
}

// describe takes a description for the answer to an offer, or else for an offer.
func (n *negotiation) describe(d description) []*exchange {
	// What a later negotiation has settled is not undone by a response to this one (RFC 6337 section 3.1.1).
	if d.dialog != nil && d.dialog.settled.count > n.began.count {
		return nil
	}
	if o := n.offerFor(d); o != nil {
		return n.answer(o, d)
	}
	requestHadOffer := slices.ContainsFunc(n.offers, func(o *offer) bool { return o.carrier == carrier{n.method, false} })
	if d.method == "ACK" && requestHadOffer {
		return nil
	}
	return n.offer(d)
}

// offerFor returns the offer that a description answers: the latest, and if possible one from the same hop.
func (n *negotiation) offerFor(d description) (found *offer) {
	isFromHop := func(o *offer) bool { return o != nil && slices.Contains(o.hops, d.hop.reversed()) }
	for _, o := range n.offers {
		fits := d.answers(o.carrier) && (o.dialog == nil || o.dialog == d.dialog)
		if fits && (isFromHop(o) || !isFromHop(found)) {
			found = o
		}
	}
	return found
}

func (n *negotiation) offer(d description) (changed []*exchange) {
	for _, o := range n.offers {
		if o.body == d.body && o.carrier == d.carrier && o.dialog == d.dialog { // it is sent again, or passed on by a proxy
			o.hops = withHop(o.hops, d.hop)
			return nil
		}
	}
	o := &offer{description: d, hops: []hop{d.hop}}
	o.bare = &exchange{call: n.call.Call, dialog: d.dialog, offered: d.media, offeredBy: d.hop.src, began: n.began, from: d.at}
	o.bare.renewal = n.dialog != nil || slices.ContainsFunc(n.call.dialogs, func(d *dialog) bool { return d.confirmed })
	if n.hasFailed() {
		o.bare.withdrawn = n.failed.stamp()
	}
	if d.dialog != nil {
		d.dialog.terms = appendBounded(d.dialog.terms, o.bare, maxTerms)
	}
	changed = []*exchange{o.bare}
	// An answer that was seen before its offer has been taken for an offer.
	n.offers = slices.DeleteFunc(n.offers, func(early *offer) bool {
		if !early.carrier.answers(o.carrier) || o.dialog != nil && o.dialog != early.dialog {
			return false
		}
		early.bare.spent = true
		changed = append(changed, n.answer(o, early.description)...)
		return true
	})
	n.offers = appendBounded(n.offers, o, maxOffers)
	return changed
}

func (n *negotiation) answer(o *offer, d description) []*exchange {
	if slices.ContainsFunc(o.answers, func(x *exchange) bool { return x.dialog == d.dialog && x.answerBody == d.body }) {
		return nil
	}
	x := &exchange{
		call: n.call.Call, dialog: d.dialog, began: n.began, renewal: o.bare.renewal,
		offered: o.media, offeredBy: o.hop.src, from: o.at,
		answered: d.media, answeredBy: d.hop.src, until: d.at, answerBody: d.body,
	}
	if n.hasFailed() {
		x.withdrawn = n.failed.stamp()
	}
	if d.method == "PRACK" {
		o.answeredIn = d.sequence
	}
	o.answers = appendBounded(o.answers, x, maxAnswers)
	o.bare.spent = true
	d.dialog.terms = appendBounded(d.dialog.terms, x, maxTerms)
	return []*exchange{x}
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

// settle ends the terms that its own have replaced, once it has an answer in a dialog.
// Their addresses are then free.
func (n *negotiation) settle(d *dialog, at moment) {
	isOwnAnswer := func(x *exchange) bool { return x.began == n.began && x.answered != nil }
	if !slices.ContainsFunc(d.terms, isOwnAnswer) || d.settled.count > n.began.count {
		return
	}
	d.settled = n.began
	d.terms = slices.DeleteFunc(d.terms, func(x *exchange) bool {
		if x.began.count >= n.began.count {
			return false
		}
		x.replaced = at.stamp()
		return true
	})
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

// reopenOffers lets an offer hold again whose answers have all ended, since another fork may yet answer it.
func (n *negotiation) reopenOffers() []*exchange {
	for _, o := range n.offers {
		o.bare.spent = slices.ContainsFunc(o.answers, func(x *exchange) bool { return x.endedAt() == 0 })
	}
	return n.exchanges()
}

func (n *negotiation) withdraw(at moment) {
	for _, x := range n.exchanges() {
		tookEffect := n.accepted && x.dialog != nil
		if x.withdrawn == 0 && !tookEffect {
			x.withdrawn = at.stamp()
		}
	}
}
