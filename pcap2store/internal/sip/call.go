package sip

import (
	"slices"
	"strings"
	"time"

	"github.com/vocfile/vocfile/internal/sdp"
	"github.com/vocfile/vocfile/pcap2store/internal/packet"
)

// What is remembered of one call.
const (
	maxNegotiations = 8
	maxForks        = 16
	maxNames        = 24
)

// Call says which call a stream is in. Its exported fields never change.
type Call struct {
	ID       string
	From, To Party
	Began    int64 // when its first message was seen
	// Joined says that this message was a request inside a dialog, so that the
	// call is older than that.
	Joined bool
	SIP    bool // and not SDP in some other protocol

	// Only the Table's goroutine may use these, since they are learnt as it goes on.
	names      []Party // that signalling gives its parties besides From and To
	notKept    []string
	keyPresses *keyPresses       // nil until it has a stream or a key
	replaces   string            // the Call-ID of the call that it takes the place of (RFC 3891)
	recording  *recordingSession // nil unless it is one
}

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

// request is the tag of its sender, and its number.
type request struct {
	tag      string
	sequence uint32
}

// dialog is one fork of a call (RFC 3261 section 12).
type dialog struct {
	tags   [2]string // the second is empty if the messages have none
	ended  int64     // when, or 0
	bye    request   // the latest
	hungUp bool      // by a BYE that has not been refused
	// confirmed says that it is no early dialog.
	confirmed bool

	terms []*exchange // that have not been replaced
}

// has reports whether a message is of the dialog, whichever party has sent it.
func (d *dialog) has(e *event) bool {
	return d.tags == [2]string{e.from.tag, e.to.tag} || d.tags == [2]string{e.to.tag, e.from.tag}
}

func (d *dialog) end(at moment) {
	if d.ended == 0 {
		d.ended = at.stamp()
	}
}

// callState is all that is followed of one Call-ID.
type callState struct {
	*Call
	callerTag     string
	firstSequence uint32
	dialogs       []*dialog
	negotiations  []*negotiation // oldest first
	// forgotten has, by the tag of their sender, the highest number of the requests that are no longer followed.
	forgotten map[string]uint32
	ended     int64 // when its last dialog was hung up, or 0
	bytes     int   // of its largest description
}

func newCall(e *event) *callState {
	return &callState{callerTag: e.from.tag, firstSequence: e.sequence, Call: &Call{
		ID: strings.Clone(e.callID), From: e.from.party(), To: e.to.party(),
		Began: e.at.time, Joined: e.sip && e.isRequest() && e.to.tag != "", SIP: e.sip,
	}}
}

// sideOf returns who has sent a message, as far as tags tell.
func (c *callState) sideOf(e *event) (side Side) {
	switch {
	case e.to.tag == "", e.from.tag == c.callerTag && e.to.tag != c.callerTag:
		side = ByCaller
	case e.to.tag == c.callerTag && e.from.tag != c.callerTag:
		side = ByCallee
	}
	// Without tags, a later request may be from either.
	if e.to.tag == "" && slices.ContainsFunc(c.dialogs, func(d *dialog) bool { return d.confirmed }) && e.isRequest() {
		side = 0
	}
	if !e.isRequest() {
		return side.other()
	}
	return side
}

// isFollowedBy reports whether a message begins another call with the same Call-ID.
func (c *callState) isFollowedBy(e *event) bool {
	const transactionLife = int64(32 * time.Second) // RFC 3261 section 17.1.1.2
	if !e.sip || !e.isInvite() {
		return false
	}
	otherCaller := e.opensCall() && e.from.tag != c.callerTag
	if c.ended == 0 {
		isRinging := slices.ContainsFunc(c.negotiations, func(n *negotiation) bool { return n.dialog == nil && !n.accepted && !n.hasFailed() })
		return otherCaller && !isRinging && e.at.time-c.Began > transactionLife
	}
	if !e.opensCall() {
		return !slices.ContainsFunc(c.dialogs, func(d *dialog) bool { return d.has(e) })
	}
	// Where messages have no tags, nothing shows that one is a late copy.
	mayBeCopy := e.at.time != 0 && e.at.time-c.ended < afterEnd && slices.ContainsFunc(c.dialogs, (*dialog).hasBothTags)
	return otherCaller || !mayBeCopy || e.sequence != c.firstSequence
}

func (d *dialog) hasBothTags() bool { return d.tags[0] != "" && d.tags[1] != "" }

// size returns about how many bytes it holds.
func (c *callState) size() int {
	descriptions := 2
	size := c.namesSize()
	for _, d := range c.dialogs {
		descriptions += len(d.terms)
	}
	for _, n := range c.negotiations {
		descriptions += len(n.offers)
		for _, t := range n.targets {
			size += len(t.uri)
		}
	}
	return size + descriptions*c.bytes
}

func (c *Call) namesSize() (size int) {
	if c.recording != nil {
		size = c.recording.Size()
	}
	for _, p := range c.names {
		size += len(p.URI) + len(p.Name)
	}
	return size
}

// take applies a message, and returns the exchanges that it has made or changed.
func (c *callState) take(e *event) (changed []*exchange) {
	switch {
	case e.method == "BYE" && e.status >= 300:
		return c.refuseBye(e)
	case c.ended != 0:
		return nil
	case e.method == "BYE":
		c.takeMetadata(e)
		c.hangUp(e)
		return nil
	}
	if e.opensCall() && c.replaces == "" {
		c.replaces = strings.Clone(e.replaces)
	}
	if n := c.negotiationOf(e); n != nil {
		changed = n.take(e)
		if e.isSuccess() {
			e.names = append(e.names, nameAddr{uri: n.targetOf(e)})
		}
	}
	if e.status >= 300 {
		return changed
	}
	hasMetadata := c.takeMetadata(e)
	if c.learnNames(e) || hasMetadata {
		for _, d := range c.dialogs {
			changed = append(changed, d.terms...)
		}
	}
	return changed
}

// learnNames keeps half the room for those who answer, since a call may ring any number of phones.
func (c *callState) learnNames(e *event) (learnt bool) {
	names := e.names
	room := maxNames
	if e.opensCall() {
		names = append(names, nameAddr{uri: e.requestURI}, e.from, e.to)
	}
	if e.opensCall() || e.status/100 == 1 {
		room /= 2
	}
	for _, a := range names {
		if p := a.party(); len(c.names) < room && p.isNewBeside(c.From, c.To) && p.isNewBeside(c.names...) {
			c.names = append(c.names, p)
			learnt = true
		}
	}
	return learnt
}

// refuseBye lets a dialog go on, unless the response says that it is gone (RFC 3261 section 15.1.1).
func (c *callState) refuseBye(e *event) []*exchange {
	const timedOut, unknownDialog = 408, 481
	d := c.findDialog(e)
	if d == nil || !d.hungUp || d.bye != (request{e.from.tag, e.sequence}) {
		return nil
	}
	if e.status == timedOut || e.status == unknownDialog {
		return nil
	}
	d.hungUp = false
	d.ended = 0
	c.ended = 0
	return d.terms
}

// hangUp ends the dialog of a BYE, and the call with its last dialog.
func (c *callState) hangUp(e *event) {
	tagless := e.from.tag == "" || e.to.tag == ""
	if !tagless {
		c.dialogOf(e) // so that its answer, if that is delayed, finds it over
	}
	for _, d := range c.dialogs {
		if d.has(e) || tagless || !d.hasBothTags() {
			d.end(e.at)
			d.hungUp = true
			d.bye = request{e.from.tag, e.sequence}
		}
	}
	if slices.ContainsFunc(c.dialogs, func(d *dialog) bool { return d.ended == 0 && len(d.terms) > 0 }) {
		return
	}
	c.ended = e.at.stamp()
	for _, n := range c.negotiations {
		n.withdraw(e.at)
	}
	for _, d := range c.dialogs {
		d.end(e.at)
	}
	c.negotiations = nil
}

// findDialog returns the latest dialog of a message, or nil.
func (c *callState) findDialog(e *event) *dialog {
	for _, d := range slices.Backward(c.dialogs) {
		if d.has(e) {
			return d
		}
	}
	return nil
}

func (c *callState) dialogOf(e *event) *dialog {
	if d := c.findDialog(e); d != nil {
		return d
	}
	return c.addDialog(e)
}

func (c *callState) addDialog(e *event) *dialog {
	d := &dialog{tags: [2]string{e.from.tag, e.to.tag}}
	c.dialogs = appendBounded(c.dialogs, d, maxForks)
	return d
}

// appendBounded drops the oldest to make room.
func appendBounded[T any](all []T, one T, most int) []T {
	if len(all) == most {
		all = slices.Delete(all, 0, 1)
	}
	return append(all, one)
}

// negotiationOf returns the negotiation that a message belongs to or begins, or nil.
func (c *callState) negotiationOf(e *event) *negotiation {
	for _, n := range slices.Backward(c.negotiations) {
		if n.repeats(e) {
			return n
		}
	}
	for _, n := range slices.Backward(c.negotiations) {
		if n.has(e) {
			if n.isFollowedBy(e) {
				break
			}
			return n
		}
	}
	method := e.transactionMethod()
	last, someForgotten := c.forgotten[e.from.tag]
	isOld := someForgotten && e.sequence <= last && e.to.tag != ""
	isRefusal := e.status >= 300 && e.method != "CANCEL" // which may be seen before its request
	beginsOne := e.isInvite() || isRefusal || len(e.media) > 0
	if isOld || !beginsOne {
		return nil
	}
	n := &negotiation{call: c, method: method, requester: e.from.tag, sequence: e.sequence, began: e.at}
	// A response whose request was missed is taken for one to the first INVITE, unless its dialog is known.
	isStrayResponse := !e.isRequest() && c.findDialog(e) == nil
	mayOpenCall := method == "INVITE" && (e.to.tag == "" || isStrayResponse)
	if !mayOpenCall {
		n.dialog = c.dialogOf(e)
	}
	if len(c.negotiations) == maxNegotiations {
		c.forget(c.negotiations[0])
	}
	c.negotiations = appendBounded(c.negotiations, n, maxNegotiations)
	return n
}

func (c *callState) forget(n *negotiation) {
	if c.forgotten == nil || len(c.forgotten) > maxForks {
		c.forgotten = map[string]uint32{}
	}
	c.forgotten[n.requester] = max(c.forgotten[n.requester], n.sequence)
}
