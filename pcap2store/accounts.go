package pcap2store

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/vocfile/vocfile/convert"
	"github.com/vocfile/vocfile/internal/text"
	"github.com/vocfile/vocfile/pcap2store/internal/identify"
	"github.com/vocfile/vocfile/pcap2store/internal/sip"
)

// These bound what is said of a recording that many streams have continued.
const (
	maxNotes        = 10
	maxOtherParties = 128
)

// account says what became of the packets of a stream, or of the streams of a
// recording. Every packet is in exactly one count:
//
//   - Stored;
//   - Duplicates;
//   - Other, which has no frames by design;
//   - Invalid, Damaged or AuthFailures, which were lost on the way;
//   - LeftOut, for one of the reasons in leftOut.
//
// The packets that belong to no stream are in the [Summary].
type account struct {
	Stream
	unidentified int64 // came while their codec was not known
	refused      int64 // were for a recording that was refused
	departures   departures
	// followsAnother says that an earlier recording has the key presses from before its start.
	followsAnother bool
}

var roles = [...]Role{sip.ByCaller: Caller, sip.ByCallee: Callee}

// departures are the places where a timeline departs from RTP time.
type departures struct {
	count int64
	first string
}

func (d *departures) note(at time.Duration, message string) {
	d.count++
	if d.count == 1 {
		d.first = fmt.Sprintf("at %v, %s", at, message)
	}
}

// account returns all that is known of the stream so far.
func (p *pipeline) account() account {
	found := p.identifier.Findings()
	a := account{departures: p.departures, Stream: Stream{
		Src: p.key.Src(), Dst: p.key.Dst(), SSRC: SSRC(p.key.ssrc), Start: timeOf(p.first), End: timeOf(p.last),
		PayloadType: found.Number, Encoding: found.Name, CodecSource: CodecSource(found.Source), Supported: found.Supported,
		Stats: p.timeline.Stats(), SRTP: found.SRTP, AuthFailures: found.AuthFailures, Unasked: found.Unasked, Notes: found.Notes, Err: found.Err,
		MaxJitterMS: float64(found.MaxJitter.Microseconds()) / 1000, MaxDeltaMS: float64(found.MaxDelta.Microseconds()) / 1000,
	}}
	if c := p.calls.Call; c != nil {
		a.CallID = c.ID
		a.setParties(c.From, c.To)
		a.Sender = roles[p.calls.SentBy]
		a.NotKept = p.notKept(&found)
		if c.SIP && !c.Joined && c.Began > 0 {
			a.CallStart = timeOf(c.Began)
		}
	}
	for _, other := range p.calls.Others {
		a.OtherParties = append(a.OtherParties, Party(other))
	}
	for _, leg := range p.calls.Legs {
		a.OtherCallIDs = append(a.OtherCallIDs, leg.ID)
	}
	if p.calls.Recorded != nil {
		a.takeRecorded(p.calls.Recorded)
	}
	if p.received != nil {
		a.takeReceived(p.received)
	} else if r := p.sink.recording; r != nil && r.Joined == 0 {
		if warning := r.check.Warning(); warning != "" {
			a.Notes = append(a.Notes, warning)
		}
	}
	p.addKeys(&a)
	a.Stored = placed(a.Stats)
	if r := p.sink.recording; r != nil && r.Err != nil {
		a.refused = a.Stored - p.sink.placedBefore
		a.Stored -= a.refused
	}
	a.unidentified = min(found.Unidentified, a.Other)
	a.Other -= a.unidentified
	return a
}

func (a *account) setParties(from, to sip.Party) {
	a.From = from.URI
	a.FromName = from.Name
	a.To = to.URI
	a.ToName = to.Name
}

// takeRecorded puts the call that a recording session is about in the place of that session.
func (a *account) takeRecorded(r *sip.Recorded) {
	if len(r.CallIDs) > 0 {
		a.OtherCallIDs = slices.Concat(r.CallIDs[1:], []string{a.CallID}, a.OtherCallIDs)
		a.CallID = r.CallIDs[0]
	}
	a.setParties(r.From, r.To)
	a.Sender = roles[r.SentBy]
	a.OtherParties = nil
	for _, other := range r.Others {
		a.OtherParties = append(a.OtherParties, Party(other))
	}
	if r.Problem != "" {
		a.Notes = append(a.Notes, r.Problem)
	}
}

// notKept leaves out an encoding that the stated format has overruled.
func (p *pipeline) notKept(found *identify.Findings) []string {
	if found.Source != identify.FromOption {
		return p.calls.NotKept
	}
	overruled, _ := p.shared.identify.OtherCodec(&p.calls, &p.key.Flow, found.Number)
	return slices.DeleteFunc(slices.Clone(p.calls.NotKept), func(name string) bool { return name == overruled })
}

// placed returns the packets whose frames a timeline has given their slots.
func placed(s convert.Stats) int64 { return s.Packets - s.TooLate - s.Invalid - s.Damaged - s.Other }

// leftOut returns the packets whose frames arrived and are not stored, and why.
func (a *account) leftOut() (packets int64, reasons string) {
	var phrases []string
	for _, reason := range []struct {
		packets int64
		text    string
	}{
		{a.TooLate, "came too late"},
		{a.Conflicts, "had the number and the time of another packet"},
		{a.unidentified, "came before the codec was known"},
		{a.refused, "belong to a recording that was refused"},
	} {
		packets += reason.packets
		if reason.packets > 0 {
			phrases = append(phrases, fmt.Sprintf("%d %s", reason.packets, reason.text))
		}
	}
	return packets, strings.Join(phrases, ", ")
}

// stream returns the account as users get it.
func (a account) stream() Stream {
	s := a.Stream
	var reasons string
	s.LeftOut, reasons = a.leftOut()
	if s.LeftOut > 0 && s.Err == nil && s.Supported {
		s.Err = fmt.Errorf("the frames of %s are %w: %s", text.Count(s.LeftOut, "packet"), ErrLeftOut, reasons)
	}
	switch d := a.departures; {
	case d.count == 1:
		s.Notes = append(slices.Clip(s.Notes), d.first)
	case d.count > 1:
		s.Notes = append(slices.Clip(s.Notes), fmt.Sprintf("the timeline departs from RTP numbers or time %d times; first %s", d.count, d.first))
	}
	return s
}

// plus returns the account of a recording after b has continued it. It is
// described as a is.
func (a account) plus(b account) account {
	a.Stats = a.Stats.Plus(b.Stats)
	a.Stored += b.Stored
	a.AuthFailures += b.AuthFailures
	a.unidentified += b.unidentified
	a.refused += b.refused
	a.departures = departures{a.departures.count + b.departures.count, cmp.Or(a.departures.first, b.departures.first)}
	a.DTMF = append(slices.Clip(a.DTMF), a.keysOf(&b)...)
	a.End = b.End
	a.SRTP = a.SRTP || b.SRTP
	if a.Err == nil {
		a.Err = b.Err
	}
	a.Encrypted = a.Encrypted || b.Encrypted
	a.MaxJitterMS = max(a.MaxJitterMS, b.MaxJitterMS)
	a.MaxDeltaMS = max(a.MaxDeltaMS, b.MaxDeltaMS)
	for _, note := range b.Notes {
		if len(a.Notes) < maxNotes && !slices.Contains(a.Notes, note) {
			a.Notes = append(slices.Clip(a.Notes), note)
		}
	}
	if a.CallID == "" {
		a.CallID = b.CallID
		a.OtherCallIDs = b.OtherCallIDs
		a.setParties(sip.Party{URI: b.From, Name: b.FromName}, sip.Party{URI: b.To, Name: b.ToName})
		a.CallStart = b.CallStart
		a.Sender = b.Sender
	}
	if len(b.NotKept) > len(a.NotKept) {
		a.NotKept = b.NotKept
	}
	for _, p := range b.OtherParties {
		if len(a.OtherParties) < maxOtherParties && !slices.Contains(a.OtherParties, p) {
			a.OtherParties = append(slices.Clip(a.OtherParties), p)
		}
	}
	return a
}

// keysOf returns the key presses of a stream, counted from the start of its recording.
func (a *account) keysOf(stream *account) []KeyPress {
	start := a.Start.Sub(stream.Start)
	keys := KeysWithin(stream.DTMF, start, math.MaxInt64)
	if a.followsAnother {
		return keys
	}
	early := slices.Clone(stream.DTMF[:len(stream.DTMF)-len(keys)])
	for i := range early {
		early[i].AtMS = 0
	}
	return append(early, keys...)
}

// negated returns counts that take those of an account away.
func (a *account) negated() account {
	s := a.Stats
	return account{unidentified: -a.unidentified, refused: -a.refused, Stream: Stream{
		Stored: -a.Stored, AuthFailures: -a.AuthFailures,
		Stats: convert.Stats{
			Packets: -s.Packets, Lost: -s.Lost, Duplicates: -s.Duplicates, Reordered: -s.Reordered,
			TooLate: -s.TooLate, Conflicts: -s.Conflicts, Invalid: -s.Invalid, Damaged: -s.Damaged, Other: -s.Other,
			Silence: -s.Silence, ClockResets: -s.ClockResets, Restarts: -s.Restarts, CutGaps: -s.CutGaps,
		},
	}}
}
