package sip

import (
	"slices"
	"strings"
	"time"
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

// Continues reports whether it is an earlier call, which the Table had forgotten and has met again.
func (c *Call) Continues(earlier *Call) bool {
	hasSameID := c.ID != "" && c.ID == earlier.ID
	return c.Joined && hasSameID && earlier.Began < c.Began
}

// NoteNotKept says that the call has media in an encoding that is not stored. Only the Table's goroutine may call it.
func (c *Call) NoteNotKept(encoding string) {
	const most = 8
	if len(c.notKept) < most && !slices.Contains(c.notKept, encoding) {
		c.notKept = append(slices.Clip(c.notKept), encoding)
	}
}
