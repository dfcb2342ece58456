package pcap2store

import (
	"context"
	"slices"

	"github.com/vocfile/vocfile/pcap2store/internal/detect"
	"github.com/vocfile/vocfile/pcap2store/internal/identify"
	"github.com/vocfile/vocfile/pcap2store/internal/packet"
	"github.com/vocfile/vocfile/pcap2store/internal/sip"
)

// Survey is what several captures, read as one, say of their streams: the
// calls, the keys and the guessed codecs. With it, each capture can be converted
// by itself and still get those. It takes about 2 KiB for each stream that may be
// in a supported codec, and any number of Extractors may use it at once.
type Survey struct {
	flows map[packet.Flow][]*surveyed
	ring  *ring // in their place
}

// surveyed is a stream of a Survey.
type surveyed struct {
	span
	ssrc     uint32
	bindings []timedBinding // the first holds from the stream's start
	guess    identify.Guess
	// setUp is when its call began, if that was seen. Of a stream in another codec no more is kept.
	setUp     int64
	isForeign bool
	// before and after are the terms of the calls that it has taken its media from, and handed it to.
	before, after sip.Binding
}

type timedBinding struct {
	sip.Binding
	from int64
}

// NewSurvey reads captures as [Extractor.ReadCaptures] does, and makes no
// recording. Of the callbacks in opts it calls only OnProgress.
func NewSurvey(ctx context.Context, opts Options, captures ...Capture) (*Survey, error) {
	opts.Create = nil
	opts.OnStream = nil
	opts.Survey = nil
	opts.Live = nil
	opts.Join = false
	x, err := New(opts)
	if err != nil {
		return nil, err
	}
	x.making = &Survey{flows: map[packet.Flow][]*surveyed{}}
	if err := x.ReadCaptures(ctx, captures...); err != nil {
		return nil, err
	}
	_, err = x.Close()
	return x.making, err
}

// note takes a binding. Until there is an answer, each says more of the whole
// stream than the one before.
func (v *surveyed) note(b sip.Binding, now int64) {
	if n := len(v.bindings); n > 0 && v.bindings[n-1].Answer == nil {
		v.bindings = nil
	}
	if b.Call != nil {
		v.bindings = append(v.bindings, timedBinding{b.Detached(), now})
	}
}

// add takes a stream that is over. Of one in another codec it keeps when its call began, if only that tells the codec.
func (v *Survey) add(s *surveyed, p *pipeline, isForeign bool) {
	s.ssrc = p.key.ssrc
	s.guess = p.identifier.Guessed()
	if len(s.bindings) > 0 && hasSeenSetUp(&s.bindings[0].Binding) {
		s.setUp = s.bindings[0].Call.Began
	}
	if isForeign {
		*s = surveyed{span: s.span, ssrc: s.ssrc, setUp: s.setUp}
	}
	isWanted := s.bindings != nil || p.identifier.StoredFormat() != nil
	isForeignByCall := isForeign && s.setUp != 0 && p.identifier.Findings().Number >= detect.FirstDynamic
	if isWanted || isForeignByCall {
		s.isForeign = !isWanted
		v.flows[p.key.Flow] = append(v.flows[p.key.Flow], s)
	}
}

func hasSeenSetUp(b *sip.Binding) bool { return b.Answer != nil && b.Call.SIP && !b.Call.Joined }

// lookUp returns what the Survey, if there is one, knows of a stream that has a packet at some time.
// isStream is false for a packet that is more likely something else than RTP.
func (x *Extractor) lookUp(key streamKey, at int64, isStream bool) *surveyed {
	if x.opts.Survey == nil {
		return nil
	}
	var s *surveyed
	switch v := x.opts.Survey(); {
	case v == nil:
	case v.ring != nil:
		s = v.ring.lookUp(key, at, isStream)
	default:
		s = v.match(key, at)
	}
	if s != nil && s.isForeign {
		return nil
	}
	return s
}

func (v *Survey) match(key streamKey, at int64) *surveyed {
	streams := v.flows[key.Flow]
	i := slices.IndexFunc(streams, func(s *surveyed) bool { return s.ssrc == key.ssrc && s.first <= at && at <= s.last })
	if i < 0 || streams[i].first == at && slices.ContainsFunc(streams, streams[i].isRunBeside) {
		return nil
	}
	return streams[i]
}

// isRunBeside reports whether another stream begins on the same flow at the same
// time. Their captures are then of two networks that use the same addresses, such
// as two runs of a simulator, and say nothing of each other.
func (v *surveyed) isRunBeside(other *surveyed) bool {
	return other != v && !other.isForeign && max(v.first-other.first, other.first-v.first) < min(flowingWithin, other.last-other.first, v.last-v.first)
}

// consultSurvey gives a new stream what other captures say of it, unless its own
// has seen its call set up.
func (x *Extractor) consultSurvey(s *stream, pt uint8) {
	b := &s.binding
	sawSetUp := hasSeenSetUp(b) && b.Fit == sip.FitsPort
	if sawSetUp || x.shared.identify.IsOtherCodec(b, &s.key.Flow, pt) {
		return
	}
	known := x.lookUp(s.key, s.first, true)
	if known == nil {
		return
	}
	if s.pipeline.identifier.Assume(known.guess); known.bindings != nil {
		if known.before.Call != nil {
			x.tellTerms(s, known.before)
		}
		s.told, s.version = new(*known), s.version-1 // so that every packet comes to follow
		for len(s.told.bindings) > 1 && s.told.bindings[1].from <= s.first {
			s.told.bindings = s.told.bindings[1:]
		}
		s.binding, s.told.bindings = s.told.bindings[0].Binding, s.told.bindings[1:]
	}
}

// followSurvey is follow for a stream whose signalling comes from a Survey.
func (x *Extractor) followSurvey(s *stream, arrival int64) bool {
	if arrival > s.told.last {
		if s.told.after.Call != nil {
			x.handover = handover{s.key, s.binding}
		}
		x.finish(s)
		return false
	}
	for next := &s.told.bindings; len(*next) > 0 && (*next)[0].from <= arrival; *next = (*next)[1:] {
		x.bind(s, (*next)[0].Binding)
	}
	return true
}

// takeLateSurvey gives a stream the keys that its last packets have overtaken, which may be in the next capture.
func (x *Extractor) takeLateSurvey(s *stream) {
	known := s.told
	if known == nil && s.binding.Offered != nil {
		known = x.lookUp(s.key, s.last, true)
	}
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
