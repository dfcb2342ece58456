package pcap2store

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/vocfile/vocfile/internal/sdp"
	"github.com/vocfile/vocfile/pcap2store/internal/receiver"
	"github.com/vocfile/vocfile/pcap2store/internal/sip"
	"github.com/vocfile/vocfile/pcap2store/internal/wire"
)

// receivedMedia describes the packets that are made of the speech of TETRA receivers.
var receivedMedia = &sdp.Media{Audio: true, Formats: []sdp.Format{{PayloadType: receiver.PayloadType, Name: "TETRA", Clock: 8000}}}

// receivedStreams gives each call of a receiver a stream. It is a receiver.Output, and the informant of those streams.
type receivedStreams struct{ *Extractor }

func (x receivedStreams) Speech(ch receiver.Channel, c *receiver.Call, rtp []byte, arrival int64) {
	key := streamKey{ch.Flow, ch.SSRC()}
	s := x.streams[key]
	if s == nil && !x.selects(key) {
		x.summary.Excluded++
		return
	}
	if s == nil && !x.hasRoom() {
		x.summary.Refused++
		return
	}
	if s == nil {
		s = x.newStream(key, span{first: arrival, firstIndex: x.summary.Packets}, &x.shared.identifyReceived, x)
	}
	x.describe(s, c)
	x.deliver(s, rtp, arrival, false)
}

func (x receivedStreams) End(ch receiver.Channel, c *receiver.Call) {
	if s := x.streams[streamKey{ch.Flow, ch.SSRC()}]; s != nil {
		x.describe(s, c)
		x.finish(s)
	}
}

// follow is for RTP that happens to have the addresses and the SSRC of such a stream. No signalling applies to it.
func (receivedStreams) follow(*stream, wire.RTP, int64) bool { return true }
func (receivedStreams) catchUp(*stream)                      {}

// describe tells a stream what is known of its call. A Survey knows all of one that spans several captures.
func (x receivedStreams) describe(s *stream, c *receiver.Call) {
	if s.received == c {
		return
	}
	s.received = c
	b := bindingOf(c)
	if known := x.survey().lookUp(s.key, s.first, true); known != nil && known.bindings != nil {
		b = known.bindings[len(known.bindings)-1].Binding
	}
	p := s.pipeline
	x.dispatcher.call(&s.link, func() { p.received = c })
	x.setBinding(s, b)
}

func partyOf(ssi receiver.SSI) sip.Party {
	if ssi == 0 {
		return sip.Party{}
	}
	return sip.Party{URI: fmt.Sprint("tetra:", ssi)}
}

func bindingOf(c *receiver.Call) sip.Binding {
	b := sip.Binding{Receiver: receivedMedia, Answer: receivedMedia, Exact: true}
	b.Call = &sip.Call{ID: c.ID, From: partyOf(c.Caller), To: partyOf(c.Called), Began: c.Began, SIP: true}
	for _, turn := range c.Turns {
		if p := partyOf(turn.Speaker); p != b.Call.From && !slices.Contains(b.Others, p) {
			b.Others = append(b.Others, p)
		}
	}
	return b
}

// takeReceived adds what a receiver has said of a call, beyond its parties.
func (a *account) takeReceived(c *receiver.Call) {
	a.CodecSource = FromReceiver
	a.Encrypted = c.Encrypted
	if c.Encrypted {
		a.Notes = append(a.Notes, "the call is encrypted; its frames are kept as undecrypted, and cannot be heard")
	}
	if c.MayHideLoss {
		a.Notes = append(a.Notes, "it has gaps that may be loss: the receiver did not announce a pause, or sent its blocks in bursts")
	}
	var turns []string
	for _, turn := range c.Turns {
		turns = append(turns, partyOf(turn.Speaker).URI+" at "+timeOf(turn.At).Format(time.TimeOnly+".0"))
	}
	if len(turns) > 0 {
		a.Notes = append(a.Notes, "the speaker changes to "+strings.Join(turns, ", ")+" UTC")
	}
}
