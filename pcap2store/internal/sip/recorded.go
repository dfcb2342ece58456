package sip

import (
	"cmp"
	"fmt"
	"reflect"
	"slices"

	"github.com/vocfile/vocfile/internal/sdp"
	"github.com/vocfile/vocfile/pcap2store/internal/metadata"
)

// recordingSession is what a call says of other calls, whose media it carries to a recorder (RFC 7866).
type recordingSession struct {
	metadata.State
	problem string // with its latest metadata that could not be read
}

// takeMetadata reports whether a request has said anything of the calls that are recorded.
func (c *callState) takeMetadata(e *event) bool {
	isFirstSign := e.requiresSIPREC && c.recording == nil
	if e.metadata == "" && !isFirstSign {
		return false
	}
	if c.recording == nil {
		c.recording = new(recordingSession)
	}
	if e.metadata == "" {
		return true
	}
	if err := c.recording.Take(e.metadata); err != nil {
		c.recording.problem = "metadata of its recording session is not used: " + limited(err.Error())
	}
	return true
}

// Recorded is the call that a stream of a recording session is a copy from. It never changes.
type Recorded struct {
	// CallIDs are those of that call, if they are known.
	CallIDs  []string
	From, To Party
	Others   []Party
	SentBy   Side
	Problem  string

	session, sender string
}

func partyOf(n metadata.Name) Party { return Party{n.URI, n.Display} }

func sideOfRole(r metadata.Role) Side {
	switch r {
	case metadata.Caller:
		return ByCaller
	case metadata.Callee:
		return ByCallee
	}
	return 0
}

// recordedNow returns what the metadata says of the stream at present, or nil if there is none.
func (b *Binding) recordedNow() *Recorded {
	if b.Call == nil || b.Call.recording == nil {
		return nil
	}
	var label string
	for _, m := range []*sdp.Media{b.Receiver, b.Sender} {
		if m != nil && m.Label != "" {
			label = m.Label
		}
	}
	s := b.Call.recording.Stream(label)
	r := &Recorded{
		CallIDs: s.CallIDs, From: partyOf(s.Caller), To: partyOf(s.Callee), Problem: b.Call.recording.problem,
		SentBy:  sideOfRole(s.Role),
		session: s.Session, sender: s.Sender,
	}
	for _, name := range s.Names {
		r.addOther(partyOf(name))
	}
	if len(s.Names) == 0 { // some clients name the parties in the session's own headers
		r.addOther(b.Call.From)
		r.addOther(b.Call.To)
	}
	return r
}

// noteDeclined takes media that the other end has not accepted. In a recording session, the call has it all the same.
func (c *Call) noteDeclined(m *sdp.Media) {
	isOfferedAudio := m.Audio && m.Port != 0 && len(m.Formats) > 0
	if c.recording != nil && isOfferedAudio {
		c.NoteNotKept(cmp.Or(m.Formats[0].Name, fmt.Sprint("payload type ", m.Formats[0].PayloadType)))
	}
}

func (r *Recorded) addOther(p Party) { r.Others = withOther(r.Others, p, r.From, r.To) }

// isFollowedBy reports whether what a stream carries from now on is of another call or another party.
func (r *Recorded) isFollowedBy(next *Recorded) bool {
	differ := func(a, b string) bool { return a != "" && b != "" && a != b }
	if r == nil || next == nil {
		return false
	}
	return differ(r.session, next.session) || differ(r.sender, next.sender) || metadata.AreOtherCalls(r.CallIDs, next.CallIDs)
}

// RecordsOther reports whether a stream of a recording session has been given to another call or another party.
// Only the Table's goroutine may ask.
func (b *Binding) RecordsOther(old *Binding) bool { return old.Recorded.isFollowedBy(b.recordedNow()) }

// nameRecorded brings Recorded up to date, and reports whether it has changed. Nothing that was known is forgotten.
func (b *Binding) nameRecorded() bool {
	old := b.Recorded
	now := b.recordedNow()
	if now == nil || old.isFollowedBy(now) {
		return false
	}
	if old != nil {
		now.keep(old)
	}
	b.Recorded = now
	return !reflect.DeepEqual(old, now)
}

// keep takes over what was said earlier. Later metadata may list only those who are left.
func (r *Recorded) keep(earlier *Recorded) {
	named := slices.Concat([]Party{earlier.From, earlier.To}, earlier.Others, []Party{r.From, r.To}, r.Others)
	lacksCallee := r.To == Party{} && earlier.To != Party{}
	changesSides := earlier.SentBy != 0 && r.SentBy != earlier.SentBy
	if lacksCallee || changesSides {
		r.From = earlier.From
		r.To = earlier.To
		r.SentBy = earlier.SentBy
	}
	further := slices.DeleteFunc(r.CallIDs, func(id string) bool { return slices.Contains(earlier.CallIDs, id) })
	r.CallIDs = slices.Concat(earlier.CallIDs, further)
	r.CallIDs = r.CallIDs[:min(len(r.CallIDs), maxLegs)]
	r.session = cmp.Or(r.session, earlier.session)
	r.sender = cmp.Or(r.sender, earlier.sender)
	r.Others = nil
	for _, p := range named {
		r.addOther(p)
	}
}
