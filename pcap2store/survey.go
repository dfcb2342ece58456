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

// newEntry returns what a new stream notes for a Survey that is being made. Without
// one it returns nil, which the methods that note something pass over.
func (v *Survey) newEntry() *surveyed {
	if v == nil {
		return nil
	}
	return new(surveyed)
}

// noteBinding takes the next. Until there is an answer, each says more of the whole stream than the one before.
func (s *surveyed) noteBinding(b sip.Binding, now int64) {
	if s == nil {
		return
	}
	if n := len(s.bindings); n > 0 && s.bindings[n-1].Answer == nil {
		s.bindings = nil
	}
	if b.Call != nil {
		s.bindings = append(s.bindings, timedBinding{b.Detached(), now})
	}
}

func (s *surveyed) noteBefore(b sip.Binding) {
	if s != nil {
		s.before = b.Detached()
	}
}

func (s *surveyed) noteAfter(b sip.Binding) {
	if s != nil {
		s.after = b.Detached()
	}
}

// add takes the entry of a stream that is over. Of one in another codec it keeps when its call began, if only that tells the codec.
func (v *Survey) add(s *surveyed, p *pipeline, when span, isForeign bool) {
	if s == nil {
		return
	}
	s.span = when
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

// lookUp returns what the Survey, which may be nil, knows of a stream that has a packet at some time.
// isStream is false for a packet that is more likely something else than RTP.
func (v *Survey) lookUp(key streamKey, at int64, isStream bool) *surveyed {
	var s *surveyed
	switch {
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
func (s *surveyed) isRunBeside(other *surveyed) bool {
	apart := max(s.first-other.first, other.first-s.first)
	return other != s && !other.isForeign && apart < min(flowingWithin, other.last-other.first, s.last-s.first)
}
