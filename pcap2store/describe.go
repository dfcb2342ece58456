package pcap2store

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/vocfile/vocfile/internal/text"
	"github.com/vocfile/vocfile/pcap2store/internal/detect"
)

// maxNotes is how many places in a stream are named. Its statistics count the rest.
const maxNotes = 5

func (s *stream) warn(at time.Duration, message string) {
	if len(s.notes) < maxNotes {
		s.notes = append(s.notes, fmt.Sprintf("at %v, %s", at, message))
	}
}

// mainType returns the payload type that a Stream describes.
func (s *stream) mainType() *payloadType {
	rank := func(t *payloadType) int {
		switch {
		case t.format != nil:
			return 2
		case detect.Auxiliary(t.name):
			return 0
		}
		return 1
	}
	return slices.MaxFunc(s.types, func(a, b *payloadType) int {
		return cmp.Or(cmp.Compare(rank(a), rank(b)), cmp.Compare(a.packets, b.packets))
	})
}

// describe returns all that is known of the stream so far.
func (s *stream) describe() Stream {
	info := s.describeFed()
	info.End = timeOf(s.last)
	return info
}

// describeFed leaves out the end, which the helper may not read.
func (s *stream) describeFed() Stream {
	main := s.mainType()
	info := Stream{
		Src: s.key.Src(), Dst: s.key.Dst(), SSRC: SSRC(s.key.ssrc),
		PayloadType: main.number, Encoding: main.name, CodecSource: main.source, Supported: main.format != nil,
		Start: timeOf(s.first),
		Stats: s.timeline.Stats(), SRTP: s.decrypter.Works(), AuthFailures: s.authFailures,
	}
	if c := s.binding.Call; c != nil {
		info.CallID, info.From, info.To = c.ID, c.From, c.To
	}
	for _, t := range s.types {
		switch {
		case t == main || t.format != nil:
			if t.note != "" && !slices.Contains(info.Notes, t.note) {
				info.Notes = append(info.Notes, t.note)
			}
		case info.Supported && t.packets > 0 && !detect.Auxiliary(t.name) && len(info.Notes) < maxNotes:
			info.Notes = append(info.Notes, fmt.Sprintf("%s of payload type %d (%s) not stored", text.Count(t.packets, "packet"), t.number, cmp.Or(t.name, "unknown")))
		}
		if info.Err == nil && (t == main || t.packets >= minSecondary) {
			info.Err = t.err
		}
	}
	info.Notes = append(info.Notes, s.notes...)
	if info.Err == nil {
		info.Err = s.contradiction()
	}
	switch {
	case info.Err != nil:
	case s.cut > 0:
		info.Err = fmt.Errorf("%s %w, and stored as lost", text.Count(s.cut, "packet"), ErrSnapLength)
	case info.Supported && s.authFailures > info.Packets:
		info.Err = fmt.Errorf("%w: most packets fail authentication, so the key has changed or is not theirs", ErrSRTPKey)
	}
	return info
}

// contradiction reports how the stream as a whole has belied what its first packets seemed to be.
func (s *stream) contradiction() error {
	for _, t := range s.types {
		if t.guess.failed() {
			return fmt.Errorf("it began like %s, but %w", t.name, ambiguous(t.guess.rivals))
		}
	}
	stats := s.timeline.Stats()
	if read := stats.Packets - stats.Other - stats.Damaged - stats.TooLate; 2*stats.Invalid > read {
		return fmt.Errorf("%w %s (%d of %d are valid)", ErrMisfit, s.mainType().name, read-stats.Invalid, read)
	}
	return nil
}
