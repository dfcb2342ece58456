package sip

import (
	"cmp"
	"slices"
	"strings"

	"github.com/vocfile/vocfile/internal/sdp"
	"github.com/vocfile/vocfile/pcap2store/internal/packet"
)

// What is remembered of one negotiation.
const (
	maxOffers  = 16 // as each relay on the way rewrites it
	maxAnswers = 16 // to one of those
	maxHops    = 64
	maxTerms   = 32 // of one dialog
)

// carrier is the kind of message that a description is in.
type carrier struct {
	method   string
	response bool
}

// pattern is where an offer and its answer may be.
type pattern struct{ offer, answer carrier }

// patterns is table 1 of RFC 6337. A provisional response counts whether it is reliable
// or not, since the parties act on it in either case (section 3.1.1).
var patterns = []pattern{
	{carrier{"INVITE", false}, carrier{"INVITE", true}}, // 1 and 3
	{carrier{"INVITE", true}, carrier{"ACK", false}},    // 2
	{carrier{"INVITE", true}, carrier{"PRACK", false}},  // 4
	{carrier{"PRACK", false}, carrier{"PRACK", true}},   // 5
	{carrier{"UPDATE", false}, carrier{"UPDATE", true}}, // 6
}

func (c carrier) answers(offer carrier) bool {
	return slices.Contains(patterns, pattern{offer, c})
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
	ports    [2]uint16 // of its source and its destination
	sender   Side
	at       moment
	dialog   *dialog // nil in the first INVITE
}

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

func (o *offer) awaitsPRACK(e *event) bool {
	mayBeAnswer := len(o.answers) == 0 || o.answeredIn == e.sequence
	return o.response && o.dialog.has(e) && mayBeAnswer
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

func (n *negotiation) descriptionIn(e *event, d *dialog) description {
	return description{
		carrier:  carrier{cmp.Or(e.method, n.method), !e.isRequest()},
		media:    e.media,
		body:     e.body,
		sequence: e.sequence,
		hop:      e.hop,
		ports:    e.ports,
		sender:   n.call.sideOf(e),
		at:       e.at,
		dialog:   d,
	}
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

// describe takes a description for the answer to an offer, or else for an offer.
func (n *negotiation) describe(d description) []*exchange {
	if o := n.offerFor(d); o != nil {
		return n.answer(o, d)
	}
	// An answer that is seen before its offer is taken for an offer, but a stray description in an ACK is not.
	if d.method == "ACK" && len(n.offers) > 0 && len(n.offerless) == 0 {
		return nil
	}
	return n.offer(d)
}

// offerFor returns the offer that a description answers: of those that came most nearly its way, the latest.
func (n *negotiation) offerFor(d description) (found *offer) {
	best := 0
	if d.response && slices.Contains(n.offerless, d.hop.reversed()) {
		best = 1 // the offer of another hop was never put to its sender
	}
	for _, o := range n.offers {
		nearness := 0
		if slices.Contains(o.hops, d.hop.reversed()) {
			// Where the hops look alike, the responses come back in the reverse order of the requests.
			awaitsIt := len(o.answers) == 0 || o.answers[0].answerBody == d.body
			nearness = 1 + 2*oneIf(o.ports == [2]uint16{d.ports[1], d.ports[0]}) + oneIf(awaitsIt)
		}
		fits := d.answers(o.carrier) && (o.dialog == nil || o.dialog == d.dialog)
		if fits && nearness >= best {
			found = o
			best = nearness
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
	o.bare = &exchange{call: n.call.Call, dialog: d.dialog, offered: d.media, offerer: d.sender, offeredBy: d.hop.src, hop: d.hop, began: n.began, from: d.at}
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
		wasAskedFor := early.response && slices.Contains(n.offerless, early.hop.reversed())
		isOfOtherDialog := o.dialog != nil && o.dialog != early.dialog
		if !early.carrier.answers(o.carrier) || wasAskedFor || isOfOtherDialog {
			return false
		}
		early.bare.isAnswered = true
		changed = append(changed, n.answer(o, early.description)...)
		return true
	})
	if len(n.offers) == maxOffers { // the first is the caller's own
		n.offers = slices.Delete(n.offers, 1, 2)
	}
	n.offers = append(n.offers, o)
	return changed
}

func (n *negotiation) answer(o *offer, d description) []*exchange {
	if slices.ContainsFunc(o.answers, func(x *exchange) bool { return x.dialog == d.dialog && x.answerBody == d.body }) {
		return nil
	}
	x := &exchange{
		call: n.call.Call, dialog: d.dialog, began: n.began, renewal: o.bare.renewal,
		offered: o.media, offerer: o.sender, offeredBy: o.hop.src, from: o.at,
		answered: d.media, answeredBy: d.hop.src, hop: d.hop, until: d.at, answerBody: d.body,
	}
	if n.hasFailed() {
		x.withdrawn = n.failed.stamp()
	}
	x.outdated = slices.ContainsFunc(d.dialog.terms, func(later *exchange) bool {
		return later.tookEffect && later.began.count > n.began.count && later.bearsOn(x)
	})
	if d.method == "PRACK" {
		o.answeredIn = d.sequence
	}
	o.answers = appendBounded(o.answers, x, maxAnswers)
	o.bare.isAnswered = true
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

// reopenOffers lets an offer hold again whose answers have all ended, since another fork may yet answer it.
func (n *negotiation) reopenOffers() []*exchange {
	for _, o := range n.offers {
		o.bare.isAnswered = slices.ContainsFunc(o.answers, func(x *exchange) bool { return x.endedAt() == 0 })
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
