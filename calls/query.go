package calls

import (
	"net/netip"
	"slices"
	"time"

	"github.com/vocfile/vocfile/pcap2store"
)

// Query selects calls. The zero value selects all.
type Query struct {
	// Party is a part of any party's URI or display name, whatever its case, accents and escapes.
	// A number is compared by its digits, with or without its leading + or zeros.
	Party string
	// Wide has Party find a call also by its Call-ID or 8 characters of that, and by the address of a stream, with or without its port.
	Wide bool
	// A call must overlap the time from Since to Until. Either may be zero.
	Since, Until time.Time

	// Short is that of a [Call].
	Short string

	// Sender, if set, selects the sides that one end of a call has sent.
	Sender pcap2store.Role

	// Held selects the calls that have a hold, and MinLoss those that have lost at least so many percent of their packets.
	// [Search.Len] counts the others too.
	Held    bool
	MinLoss float64

	// These select as in pcap2store.Options.
	CallID      string
	Select      func(src, dst netip.AddrPort, ssrc pcap2store.SSRC) bool
	PayloadType *uint8
}

// ByCall reports whether the query selects by what a pcap2store.Extractor cannot.
func (q *Query) ByCall() bool {
	byName := q.Party != "" || q.Short != "" || q.Sender != ""
	byState := q.Held || q.MinLoss > 0
	return byName || byState || q.byTime()
}

func (q *Query) byTime() bool { return !q.Since.IsZero() || !q.Until.IsZero() }

// overlaps reports whether a time lies in that of the query, or within margin of it.
func (q *Query) overlaps(start, end time.Time, margin time.Duration) bool {
	if !q.byTime() {
		return true
	}
	tooEarly := end.Add(margin).Before(q.Since)
	tooLate := !q.Until.IsZero() && start.Add(-margin).After(q.Until)
	return start.Unix() > 0 && !tooEarly && !tooLate
}

// MayConcern reports whether a recording may be in a call that the query selects.
func (q *Query) MayConcern(r *Recording) bool {
	margin := time.Duration(0)
	if r.CallID != "" {
		margin = time.Hour // other streams of its call may reach into the time
	}
	s := summaryOf(r)
	return q.overlaps(r.Start, r.End, margin) && q.matcher().matches(&s)
}

// selects applies the parts of the query that choose among the recordings of a call.
func (q *Query) selects(r *Recording) bool {
	ofStream := q.Select == nil || q.Select(r.Src, r.Dst, r.SSRC)
	ofType := q.PayloadType == nil || *q.PayloadType == r.PayloadType
	return ofStream && ofType
}

// selectsCall applies the parts of the query that need all of a call.
func (q *Query) selectsCall(c *Call) bool {
	hasLostEnough := q.MinLoss == 0 || c.Lost > 0 && 100*float64(c.Lost) >= q.MinLoss*float64(c.Packets+c.Lost)
	return hasLostEnough && (!q.Held || c.Held != nil)
}

func (q *Query) hasCallIDOf(r *Recording) bool {
	return q.CallID == "" || r.CallID == q.CallID || slices.Contains(r.OtherCallIDs, q.CallID)
}

// needsLines reports whether the query asks for what the name of a file does not say.
func (q *Query) needsLines() bool { return q.Party != "" || q.CallID != "" }
