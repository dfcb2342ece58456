package identify

import (
	"slices"

	"github.com/vocfile/vocfile/convert"
)

// maxTypes bounds the meanings that a stream's payload types are remembered to have had.
const maxTypes = 256

// payloadType is one meaning of a payload type in a stream.
type payloadType struct {
	number  uint8
	settled bool
	retired bool // new SDP has given the number another meaning
	hasKeys bool
	// mayBeOurs says that the signalling so far does not make it another codec.
	mayBeOurs bool
	packets   int64
	unread    int64 // of those, the ones with a payload that came while it had no meaning
	meter     jitterMeter
	// validSizes are those at which a packet has been found valid.
	validSizes sizes
	meaning
}

// meaning is what a payload type was found to hold.
type meaning struct {
	format *convert.Format // nil if its packets are not stored
	name   string
	source Source
	guess  *guessCheck
	note   string
	err    error
}

// isGuessed reports whether its packets are stored by a guess, and isStated whether by any other source.
func (m *meaning) isGuessed() bool { return m.format != nil && m.source == FromGuess }
func (m *meaning) isStated() bool  { return m.format != nil && m.source != FromGuess }

// isForeign reports whether it is known to be an encoding that is not stored.
func (m *meaning) isForeign() bool { return m.format == nil && m.name != "" && m.err == nil }

func (s *Stage) typeOf(number uint8) *payloadType {
	if i := slices.IndexFunc(s.types, func(t *payloadType) bool { return t.number == number && !t.retired }); i >= 0 {
		return s.types[i]
	}
	if len(s.types) == maxTypes { // at most 128 are not retired
		i := slices.IndexFunc(s.types, func(t *payloadType) bool { return t.retired })
		s.types = slices.Delete(s.types, i, i+1)
	}
	s.types = append(s.types, &payloadType{number: number})
	return s.types[len(s.types)-1]
}

// StoredFormat returns the format of a payload type whose frames are stored, or nil.
func (s *Stage) StoredFormat() *convert.Format {
	for _, t := range slices.Backward(s.types) {
		if t.settled && t.format != nil {
			return t.format
		}
	}
	return nil
}
