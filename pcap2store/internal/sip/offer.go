package sip

import (
	"cmp"
	"slices"

	"github.com/vocfile/vocfile/internal/sdp"
)

// messageKind is the kind of message that a description is in.
type messageKind struct {
	method   string
	response bool
}

// pattern is where an offer and its answer may be.
type pattern struct{ offer, answer messageKind }

// patterns is table 1 of RFC 6337. A provisional response counts whether it is reliable
// or not, since the parties act on it in either case (section 3.1.1).
var patterns = []pattern{
	{messageKind{"INVITE", false}, messageKind{"INVITE", true}}, // 1 and 3
	{messageKind{"INVITE", true}, messageKind{"ACK", false}},    // 2
	{messageKind{"INVITE", true}, messageKind{"PRACK", false}},  // 4
	{messageKind{"PRACK", false}, messageKind{"PRACK", true}},   // 5
	{messageKind{"UPDATE", false}, messageKind{"UPDATE", true}}, // 6
}

func (k messageKind) answers(offer messageKind) bool {
	return slices.Contains(patterns, pattern{offer, k})
}

// description is the SDP of one message.
type description struct {
	messageKind
	media    []*sdp.Media
	body     uint64
	sequence uint32
	hop      hop
	ports    [2]uint16 // of its source and its destination
	sender   Side
	at       moment
	dialog   *dialog // nil in the first INVITE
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

func (o *offer) awaitsPRACK(e *event) bool {
	mayBeAnswer := len(o.answers) == 0 || o.answeredIn == e.sequence
	return o.response && o.dialog.has(e) && mayBeAnswer
}

func (n *negotiation) descriptionIn(e *event, d *dialog) description {
	return description{
		messageKind: messageKind{cmp.Or(e.method, n.method), !e.isRequest()},
		media:       e.media,
		body:        e.body,
		sequence:    e.sequence,
		hop:         e.hop,
		ports:       e.ports,
		sender:      n.call.sideOf(e),
		at:          e.at,
		dialog:      d,
	}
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
		fits := d.answers(o.messageKind) && (o.dialog == nil || o.dialog == d.dialog)
		if fits && nearness >= best {
			found = o
			best = nearness
		}
	}
	return found
}

func (n *negotiation) offer(d description) (changed []*exchange) {
	for _, o := range n.offers {
		if o.body == d.body && o.messageKind == d.messageKind && o.dialog == d.dialog { // it is sent again, or passed on by a proxy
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
		if !early.messageKind.answers(o.messageKind) || wasAskedFor || isOfOtherDialog {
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

// reopenOffers lets an offer hold again whose answers have all ended, since another fork may yet answer it.
func (n *negotiation) reopenOffers() []*exchange {
	for _, o := range n.offers {
		o.bare.isAnswered = slices.ContainsFunc(o.answers, func(x *exchange) bool { return x.endedAt() == 0 })
	}
	return n.exchanges()
}
