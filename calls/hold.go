package calls

import (
	"encoding/json"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/vocfile/vocfile/pcap2store"
)

// holdList is not hidden, so that it goes wherever a manifest does.
const holdList = "holds.jsonl"

// MaxReason is how many bytes the reason for a hold may have.
const MaxReason = 4096

// Hold keeps a call from being pruned, until it is released.
type Hold struct {
	At     time.Time `json:"at"`
	Reason string    `json:"reason"`
}

// The kinds of holdLine.
const (
	kindHold    = "hold"
	kindRelease = "release"
)

// holdLine places a hold on a recording, or takes all off. It knows the recording by its stream and its time.
type holdLine struct {
	header
	Hold
	Src    netip.AddrPort  `json:"src"`
	Dst    netip.AddrPort  `json:"dst"`
	SSRC   pcap2store.SSRC `json:"ssrc"`
	Start  time.Time       `json:"start"`
	End    time.Time       `json:"end"`
	SHA256 string          `json:"sha256,omitempty"`
	CallID string          `json:"call_id"`
}

func newHoldLine(kind string, h Hold, r *Recording) *holdLine {
	return &holdLine{header{formatVersion, kind}, h, r.Src, r.Dst, r.SSRC, r.Start, r.Ends(), r.SHA256, r.CallID}
}

// heldStream is what a recording is looked up by. One that has no stream has only its sum.
type heldStream struct {
	src, dst netip.AddrPort
	ssrc     pcap2store.SSRC
	sha256   string
}

func (l *holdLine) stream() heldStream {
	if !l.Src.IsValid() {
		return heldStream{sha256: l.SHA256}
	}
	return heldStream{src: l.Src, dst: l.Dst, ssrc: l.SSRC}
}

// hash returns the stream as a key has it.
func (s heldStream) hash() uint32 {
	return uint32(hashOf(s.src.String(), s.dst.String(), s.ssrc.String()))
}

var noStream = heldStream{}.hash()

// isAtTimeOf allows for another conversion of more or fewer of the same packets, and not for the next call on a stream.
func (l *holdLine) isAtTimeOf(other *holdLine) bool {
	shorter := min(l.End.Sub(l.Start), other.End.Sub(other.Start))
	overlap := min(shorter, l.End.Sub(other.Start), other.End.Sub(l.Start))
	return l.Start.Sub(other.Start).Abs() < 500*time.Millisecond || overlap > shorter/2
}

// holds is those of one directory that are in force.
type holds struct {
	byStream map[heldStream][]*holdLine
	streams  map[uint32]bool // as keys have them, those that have ever had a hold
	size     int64           // of the list, when it was read
	err      error
}

func readHolds(dir string) *holds {
	l := list{dir, holdList}
	h := &holds{byStream: map[heldStream][]*holdLine{}, streams: map[uint32]bool{}, size: l.size()}
	h.err = l.scan(func(raw []byte, offset int64) error {
		line := new(holdLine)
		err := json.Unmarshal(raw, line)
		isKnown := line.Version == formatVersion && (line.Kind == kindHold || line.Kind == kindRelease)
		if err == nil && !isKnown {
			err = errNotOurs
		}
		if err != nil {
			return fmt.Errorf("byte %d: %w", offset, err)
		}
		key := line.stream()
		if line.Kind == kindHold {
			h.byStream[key] = append(h.byStream[key], line)
			h.streams[key.hash()] = true
		} else {
			h.byStream[key] = slices.DeleteFunc(h.byStream[key], line.isAtTimeOf)
		}
		return nil
	})
	return h
}

// addOf adds to some holds those of a recording that they lack.
func (h *holds) addOf(found []Hold, r *Recording) []Hold {
	if len(h.byStream) == 0 {
		return found
	}
	own := newHoldLine("", Hold{}, r)
	for _, l := range h.byStream[own.stream()] {
		if l.isAtTimeOf(own) && !slices.ContainsFunc(found, l.hasReasonOf) {
			found = append(found, l.Hold)
		}
	}
	return found
}

func (h Hold) hasReasonOf(other Hold) bool { return h.Reason == other.Reason }

func (h *holds) cover(members []member) bool {
	return slices.ContainsFunc(members, func(m member) bool { return h.addOf(nil, &m.Recording) != nil })
}

// holdsOf returns those of a call, by the directories that list it.
func (s *Search) holdsOf(members []member) (found []Hold) {
	for i := range members {
		m := &members[i]
		if m.source != nil {
			found = s.holdsIn(m.source.directory).addOf(found, &m.Recording)
		}
	}
	return found
}

func (s *Search) holdsIn(d *directory) *holds {
	if d.holds != nil {
		return d.holds
	}
	d.holds = readHolds(d.path)
	if d.holds.err != nil {
		s.problem(d.holds.err)
	}
	return d.holds
}

func (s *Search) mayBeHeld(k key) bool {
	if k.source() < firstList {
		return false
	}
	holds := s.holdsIn(s.sources[k.source()-firstList].directory)
	hasSumsAlone := holds.streams[noStream]
	return holds.streams[k.stream] || hasSumsAlone
}
