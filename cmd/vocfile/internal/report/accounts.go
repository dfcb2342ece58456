package report

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/vocfile/vocfile/calls"
	"github.com/vocfile/vocfile/internal/text"
	"github.com/vocfile/vocfile/pcap2store"
	"github.com/vocfile/vocfile/store"
)

// tally is a number of packets, and what is said of them.
type tally struct {
	n    int64
	what string
}

func nonzero(tallies ...tally) (phrases []string) {
	for _, t := range tallies {
		if t.n > 0 {
			phrases = append(phrases, fmt.Sprintf("%d %s", t.n, t.what))
		}
	}
	return phrases
}

func duplicates(s *calls.Recording) tally {
	if s.Duplicates == 1 {
		return tally{1, "duplicate"}
	}
	return tally{s.Duplicates, "duplicates"}
}

// Accounts says what became of the packets that arrived, and how many did not.
func Accounts(s *calls.Recording) string {
	unusable := s.Invalid + s.Damaged + s.AuthFailures
	others := nonzero(duplicates(s), tally{s.Other, "without frames"}, tally{unusable, "unusable"}, tally{s.LeftOut, "left out"})
	if others == nil {
		return fmt.Sprintf("%s stored; %d lost", text.Count(s.Stored, "packet"), s.Lost)
	}
	arrived := s.Stored + s.Duplicates + s.Other + unusable + s.LeftOut
	return fmt.Sprintf("%s: %d stored, %s; %d lost", text.Count(arrived, "packet"), s.Stored, strings.Join(others, ", "), s.Lost)
}

// Irregularities counts, a phrase each, the packets that did not simply arrive in order.
func Irregularities(s *calls.Recording) []string {
	return nonzero(duplicates(s), tally{s.Reordered, "reordered"}, tally{s.TooLate, "too late"}, tally{s.Conflicts, "conflicting"},
		tally{s.Invalid, "invalid"}, tally{s.Damaged, "damaged"}, tally{s.AuthFailures, "not authentic"})
}

// Warnings says how a recording was read, where that is not what one would assume.
func Warnings(o *calls.Recording) []string {
	unusable := nonzero(tally{o.Invalid, "had invalid payloads"}, tally{o.Damaged, "were not whole"}, tally{o.AuthFailures, "failed SRTP authentication"})
	warnings := slices.Clip(o.Notes)
	if unusable != nil {
		warnings = append(warnings, "packets stored as lost: "+strings.Join(unusable, ", "))
	}
	return warnings
}

// IsRoutine reports whether one of the Warnings tells of nothing that is wrong.
// It goes by the wording, since that is all that an index keeps of a note.
func IsRoutine(warning string) bool { return strings.HasPrefix(warning, "the speaker changes to ") }

// PassedOver lists the packets that became no recording, through no fault.
func PassedOver(s pcap2store.Summary) (lines []string) {
	for _, unread := range s.Unread {
		lines = append(lines, "not read: "+unread)
	}
	if s.Strays > 0 {
		lines = append(lines, "not used: "+text.Count(s.Strays, "packet")+" that looked like RTP but formed no stream")
	}
	return lines
}

// LeftOut returns an error if packets were left out before they could reach a stream.
func LeftOut(s pcap2store.Summary) error {
	if s.Refused == 0 {
		return nil
	}
	return fmt.Errorf("%d packets belong to streams beyond the limit on open streams", s.Refused)
}

// Keys words some key presses, or is empty if there is none.
func Keys(keys []pcap2store.KeyPress) string {
	const mostNamed = 32
	var parts []string
	for _, k := range keys[:min(len(keys), mostNamed)] {
		parts = append(parts, strings.TrimSpace(k.Digit+" at "+text.Duration(k.At().Round(100*time.Millisecond))))
	}
	if len(keys) > mostNamed {
		parts = append(parts, fmt.Sprintf("and %d more", len(keys)-mostNamed))
	}
	if parts == nil {
		return ""
	}
	return "keys pressed: " + strings.Join(parts, ", ")
}

// Union adds to some codecs those of others that they lack.
func Union(codecs, others []*store.Codec) []*store.Codec {
	for _, c := range others {
		if !slices.Contains(codecs, c) {
			codecs = append(codecs, c)
		}
	}
	return codecs
}
