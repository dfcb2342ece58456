package sip

import (
	"slices"

	"github.com/vocfile/vocfile/internal/fmtp"
	"github.com/vocfile/vocfile/internal/sdp"
)

// maxLegs is how many further Call-IDs a stream may have.
const maxLegs = 8

// Binding is what the signalling says of one direction of media. Any of its
// pointers may be nil.
type Binding struct {
	Call *Call
	// Legs are the other calls that the stream is in, such as the far side of a B2BUA.
	Legs             []*Call
	Receiver, Sender *sdp.Media
	Answer           *sdp.Media   // whichever of the two answered the other
	Offered          *sdp.Media   // a change that is not answered yet
	Forks            []*sdp.Media // other senders, where the addresses do not tell which it is
	Exact            bool         // a description states an address of the flow
	Fit              Fit          // of the other description
	SentBy           Side
	// NotKept has the encodings of its call that are not stored, once NameOthers has run.
	NotKept []string
	// Recorded is set for a stream of a recording session, once NameOthers has run.
	Recorded *Recorded
	// LeftOver says that the flow is of a call that is over, and so of none that has its port now.
	LeftOver bool
	Since    int64 // when it was answered
	// Others are the parties of its legs and the further names of all, once NameOthers has run.
	Others []Party

	terms *exchange
}

// Side is an end of a call.
type Side uint8

// The sides. The zero value says that it is not known.
const (
	ByCaller Side = 1 + iota
	ByCallee
)

func (s Side) other() Side {
	switch s {
	case ByCaller:
		return ByCallee
	case ByCallee:
		return ByCaller
	}
	return s
}

// Fit says how well a description suits the end of a flow.
type Fit uint8

// The fits, from the worst to the best.
const (
	FitsNot  Fit = iota
	FitsNAT      // it came from that host, though it states another
	FitsHost     // it states that host
	FitsPort     // and that port
)

// NameOthers sets Others, NotKept and Recorded, and reports whether they have changed. Only the Table's goroutine may call it.
func (b *Binding) NameOthers() bool {
	if b.Call == nil {
		return false
	}
	all := slices.Clone(b.Call.names)
	for _, leg := range b.Legs {
		all = append(append(all, leg.From, leg.To), leg.names...)
	}
	var others []Party
	for _, p := range all {
		others = withOther(others, p, b.Call.From, b.Call.To)
	}
	changed := !slices.Equal(others, b.Others) || len(b.NotKept) != len(b.Call.notKept)
	b.NotKept = b.Call.notKept
	b.Others = others
	return b.nameRecorded() || changed
}

// Replaces reports whether one of its calls takes the place of one of another binding's.
// Only the Table's goroutine may ask.
func (b *Binding) Replaces(old *Binding) bool {
	replaces := func(c *Call) bool {
		if c == nil || c.replaces == "" {
			return false
		}
		return old.In(c.replaces) && !old.In(c.ID)
	}
	return replaces(b.Call) || slices.ContainsFunc(b.Legs, replaces)
}

// TakesOver reports whether its call takes the place of any other, seen or not.
// Only the Table's goroutine may ask.
func (b *Binding) TakesOver() bool { return b.Call != nil && b.Call.replaces != "" }

// StatesSameAs reports whether both give the two parties the same hosts.
func (b *Binding) StatesSameAs(other *Binding) bool {
	same := func(x, y *sdp.Media) bool { return x != nil && y != nil && x.Addr == y.Addr }
	return same(b.Receiver, other.Receiver) && same(b.Sender, other.Sender)
}

// Ended returns when the dialog ended, or 0. Only the Table's goroutine may ask.
func (b *Binding) Ended() int64 {
	if b.terms == nil {
		return 0
	}
	return b.terms.endedAt()
}

// Detached returns the binding without its tie to the Table, so that any goroutine may use it.
func (b Binding) Detached() Binding {
	b.terms = nil
	return b
}

// In reports whether the stream is in a call.
func (b *Binding) In(callID string) bool {
	if b.Recorded != nil && slices.Contains(b.Recorded.CallIDs, callID) {
		return true
	}
	return b.Call != nil && b.Call.ID == callID || slices.ContainsFunc(b.Legs, func(c *Call) bool { return c.ID == callID })
}

// AddLeg puts the stream in one more call. Its own is the SIP call that began
// first, so that both directions agree.
func (b *Binding) AddLeg(c *Call) {
	if c != nil && b.Call != nil && b.Call.Continues(c) {
		b.Call = c
	}
	if c == nil || c.ID == "" || b.In(c.ID) {
		return
	}
	if b.Call == nil || c.outranks(b.Call) {
		c, b.Call = b.Call, c
	}
	if c != nil && c.ID != "" && len(b.Legs) < maxLegs {
		b.Legs = append(slices.Clip(b.Legs), c)
	}
}

// outranks reports whether a stream that is in both calls is this one's own.
func (c *Call) outranks(other *Call) bool {
	switch {
	case other.ID == "":
		return true
	case !c.SIP || !other.SIP:
		return c.SIP
	case c.Began != other.Began:
		return c.Began < other.Began
	}
	return c.ID < other.ID
}

// Format returns what a payload type means. That is for the receiver to say
// (RFC 3264 section 5.1), but its parameters are those of the answer, which
// settles the bitrate (RFC 8130 section 4.4).
func (b *Binding) Format(pt uint8) (sdp.Format, bool) {
	for _, own := range []*sdp.Media{b.Receiver, b.Sender, b.Offered} {
		found := own.Format(pt)
		if found == nil {
			continue
		}
		f := *found
		if answer := b.Answer.Counterpart(own, found); answer != nil && own != b.Offered {
			f.Params = answer.Params
		}
		// This one is the sender's alone to state (RFC 5188 section 14).
		if sender := b.Sender.Counterpart(own, found); sender != nil {
			if mode, ok := fmtp.Get(sender.Params, "sendmode"); ok && sender.Params != f.Params {
				f.Params = "sendmode=" + mode + ";" + f.Params
			}
		}
		return f, true
	}
	return sdp.Format{}, false
}
