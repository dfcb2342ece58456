package pcap2store

import (
	"github.com/vocfile/vocfile/pcap2store/internal/sip"
	"github.com/vocfile/vocfile/pcap2store/internal/wire"
)

// consultSurvey gives a new stream what other captures say of it, unless its own
// has seen its call set up.
func (x *Extractor) consultSurvey(s *stream, pt uint8) {
	b := &s.binding
	sawSetUp := hasSeenSetUp(b) && b.Fit == sip.FitsPort
	if sawSetUp || x.shared.identify.IsOtherCodec(b, &s.key.Flow, pt) {
		return
	}
	known := x.survey().lookUp(s.key, s.first, true)
	if known == nil {
		return
	}
	s.pipeline.identifier.Assume(known.guess)
	if known.bindings == nil {
		return
	}
	if known.before.Call != nil {
		x.tellTerms(s, known.before)
	}
	rest := *known
	for len(rest.bindings) > 1 && rest.bindings[1].from <= s.first {
		rest.bindings = rest.bindings[1:]
	}
	s.binding = rest.bindings[0].Binding
	rest.bindings = rest.bindings[1:]
	s.informant = &surveyedSignalling{x, rest}
	s.sharesCalls = true
	s.version-- // so that every packet comes to follow
}

// surveyedSignalling is the informant of a stream whose signalling is in other captures.
type surveyedSignalling struct {
	*Extractor
	rest surveyed // with the bindings that are yet to come
}

func (x *surveyedSignalling) follow(s *stream, _ wire.RTP, arrival int64) bool {
	if arrival > x.rest.last {
		if x.rest.after.Call != nil {
			x.handover = handover{s.key, s.binding}
		}
		x.finish(s)
		return false
	}
	for len(x.rest.bindings) > 0 && x.rest.bindings[0].from <= arrival {
		x.bind(s, x.rest.bindings[0].Binding)
		x.rest.bindings = x.rest.bindings[1:]
	}
	return true
}

func (x *surveyedSignalling) catchUp(s *stream) {
	x.takeOvertakenKeys(s, &x.rest)
	x.takeKeys(s)
}

// takeOvertakenKeys gives a stream the keys that its last packets have overtaken, which may be in the next capture. known may be nil.
func (x *Extractor) takeOvertakenKeys(s *stream, known *surveyed) {
	if known == nil {
		return
	}
	for _, b := range known.bindings {
		if b.from > s.last && b.from-s.last <= flowingWithin {
			x.tellTerms(s, b.Binding)
		}
	}
	if known.after.Call != nil && known.last-s.last <= flowingWithin {
		x.tellTerms(s, known.after)
	}
}
