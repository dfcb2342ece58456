package identify

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/vocfile/vocfile/convert"
	"github.com/vocfile/vocfile/internal/text"
	"github.com/vocfile/vocfile/pcap2store/internal/detect"
	"github.com/vocfile/vocfile/store"
)

// Why a stream was not read whole. The package pcap2store exports them.
var (
	ErrAmbiguous  = errors.New("the codec cannot be told from the payloads")
	ErrMisfit     = errors.New("the payloads do not fit")
	ErrSRTPKey    = errors.New("SRTP cannot be decrypted")
	ErrSnapLength = errors.New("cut short by the capture's snap length")
)

// Source says how a meaning is known. It is empty if it is not.
type Source string

// The sources of a meaning.
const (
	FromOption Source = "flag"
	FromSDP    Source = "sdp"
	FromStatic Source = "static"
	FromGuess  Source = "guess"
)

// maxNotes is how many payload types of a stream are named.
const maxNotes = 5

// Type describes a payload type.
type Type struct {
	Number uint8
	Name   string
	Source Source
}

// Findings is what is known of a stream's payloads.
type Findings struct {
	// Type is the main one: of those in a supported codec, or else of all, the
	// one with the most packets.
	Type
	Supported    bool
	SRTP         bool
	AuthFailures int64
	// Unidentified counts the packets that hold frames, or may, and went to the
	// timeline without a format.
	Unidentified        int64
	MaxJitter, MaxDelta time.Duration
	Notes               []string
	Unasked             []*store.Codec
	Err                 error
}

func (t *payloadType) describe() Type { return Type{t.number, t.name, t.source} }

// TypeOf describes the payload type that has a format.
func (s *Stage) TypeOf(f *convert.Format) (Type, bool) {
	if i := slices.IndexFunc(s.types, func(t *payloadType) bool { return t.format == f }); i >= 0 {
		return s.types[i].describe(), true
	}
	return Type{}, false
}

// isAuxiliary reports whether a payload type accompanies a codec, by its name or by the keys that it has had.
func (t *payloadType) isAuxiliary() bool { return detect.Auxiliary(t.name) || t.hasKeys }

func (s *Stage) mainType() *payloadType {
	rank := func(t *payloadType) int {
		switch {
		case t.format != nil:
			return 2
		case t.isAuxiliary():
			return 0
		}
		return 1
	}
	return slices.MaxFunc(s.types, func(a, b *payloadType) int {
		return cmp.Or(cmp.Compare(rank(a), rank(b)), cmp.Compare(a.packets, b.packets))
	})
}

// Findings returns what is known so far of a stream that has had a packet.
func (s *Stage) Findings() Findings {
	main := s.mainType()
	f := Findings{Type: main.describe(), Supported: main.format != nil, SRTP: s.decrypter.Works(), AuthFailures: s.authFailures}
	for _, t := range s.types {
		isShown := t == main || t.format != nil
		if isShown {
			f.MaxJitter = max(f.MaxJitter, time.Duration(t.meter.maxJitter))
			f.MaxDelta = max(f.MaxDelta, time.Duration(t.meter.maxDelta))
		}
		if t.format == nil && t.packets > 0 {
			if c := codecsByEncoding[t.name]; c != nil && !s.cfg.wants(c) {
				f.Unasked = append(f.Unasked, c)
			}
		}
		stored := slices.ContainsFunc(s.types, func(other *payloadType) bool { return other.number == t.number && other.format != nil })
		failed := t.err != nil && (t == main || t.packets >= minSecondary)
		if stored || failed {
			f.Unidentified += t.unread
		}
		isUnidentified := stored && t.unread > 0
		isLeftOut := t.packets > 0 && !isUnidentified && !t.isAuxiliary()
		switch {
		case isShown:
			if t.note != "" && !slices.Contains(f.Notes, t.note) {
				f.Notes = append(f.Notes, t.note)
			}
		case f.Supported && isLeftOut && len(f.Notes) < maxNotes:
			f.Notes = append(f.Notes, fmt.Sprintf("%s of payload type %d (%s) not stored", text.Count(t.packets, "packet"), t.number, cmp.Or(t.name, "unknown")))
		}
		if t.isGuessed() && slices.ContainsFunc(s.types, (*payloadType).isStated) {
			f.Notes = append(f.Notes, fmt.Sprintf("payload type %d is taken for %s, a guess from the payloads", t.number, t.name))
		}
		if f.Err == nil && failed {
			f.Err = t.err
		}
	}
	if f.Err == nil {
		f.Err = s.streamError(main)
	}
	return f
}

// streamError returns what is wrong with a stream whose payload types have no error of their own.
func (s *Stage) streamError(main *payloadType) error {
	if err := s.Contradiction(); err != nil {
		return err
	}
	cut := min(s.cut, s.timeline.Stats().Damaged) // another probe may have had them whole
	if cut > 0 {
		return fmt.Errorf("%s %w, and stored as lost", text.Count(cut, "packet"), ErrSnapLength)
	}
	mostFail := s.authFailures > main.packets
	someCannotWork := s.authFailures > 0 && s.decrypter.Obstacle() != nil
	if main.format != nil && (mostFail || someCannotWork) {
		return s.keyFailure("most packets fail authentication, so the key has changed or is not theirs")
	}
	return nil
}

// Contradiction reports how the stream as a whole has belied what its first packets seemed to be.
func (s *Stage) Contradiction() error {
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
