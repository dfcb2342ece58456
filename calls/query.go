package calls

import (
	"bytes"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/vocfile/vocfile/pcap2store"
)

// Query selects calls. The zero value selects all.
type Query struct {
	// Party is a part of any party's URI or display name, in any letter case.
	Party string
	// A call must overlap the time from Since to Until. Either may be zero.
	Since, Until time.Time

	// These select as in pcap2store.Options.
	CallID      string
	Select      func(src, dst netip.AddrPort, ssrc pcap2store.SSRC) bool
	PayloadType *uint8
}

// ByCall reports whether the query selects by what a pcap2store.Extractor cannot.
func (q *Query) ByCall() bool { return q.Party != "" || q.byTime() }

func (q *Query) byTime() bool { return !q.Since.IsZero() || !q.Until.IsZero() }

// overlaps reports whether a time lies in that of the query, or within margin of it.
func (q *Query) overlaps(start, end time.Time, margin time.Duration) bool {
	if !q.byTime() {
		return true
	}
	tooEarly := end.Add(margin).Before(q.Since)
	tooLate := !q.Until.IsZero() && start.Add(-margin).After(q.Until)
	return start.Unix() > 0 && !tooEarly && !tooLate
}

// partyMatcher is the test of Party, which allocates nothing.
type partyMatcher struct{ want, scratch []byte }

func (q *Query) matcher() *partyMatcher { return &partyMatcher{want: fold(nil, []byte(q.Party))} }

func (m *partyMatcher) matches(s *summary) bool {
	return len(m.want) == 0 || slices.ContainsFunc(s.parties[:], m.isIn) || slices.ContainsFunc(s.otherParties, m.isIn)
}

func (m *partyMatcher) isIn(text []byte) bool {
	m.scratch = fold(m.scratch[:0], text)
	return bytes.Contains(m.scratch, m.want)
}

func fold(dst, s []byte) []byte {
	for len(s) > 0 {
		if c := s[0]; c < utf8.RuneSelf {
			if c-'A' < 26 {
				c += 'a' - 'A'
			}
			dst = append(dst, c)
			s = s[1:]
			continue
		}
		r, size := utf8.DecodeRune(s)
		dst = utf8.AppendRune(dst, unicode.ToLower(unicode.ToUpper(r)))
		s = s[size:]
	}
	return dst
}

// MayConcern reports whether a recording may be in a call that the query selects.
func (q *Query) MayConcern(r *Recording) bool {
	margin := time.Duration(0)
	if r.CallID != "" {
		margin = time.Hour // other streams of its call may reach into the time
	}
	s := summaryOf(r)
	return q.overlaps(r.Start, r.End, margin) && q.matcher().matches(&s)
}

// selects applies the parts of the query that choose among the recordings of a call.
func (q *Query) selects(r *Recording) bool {
	ofCall := q.CallID == "" || r.CallID == q.CallID || slices.Contains(r.OtherCallIDs, q.CallID)
	ofStream := q.Select == nil || q.Select(r.Src, r.Dst, r.SSRC)
	ofType := q.PayloadType == nil || *q.PayloadType == r.PayloadType
	return ofCall && ofStream && ofType
}

// needsLines reports whether the query asks for what the name of a file does not say.
func (q *Query) needsLines() bool { return q.Party != "" || q.CallID != "" }

// ParseTime reads RFC 3339 or a shorter form of it, in UTC unless it has a zone.
// It also returns the end of the day, minute or second that is named.
func ParseTime(text string) (start, end time.Time, err error) {
	normal := strings.ToUpper(strings.TrimSpace(text))
	if len(normal) > len(time.DateOnly)+1 && normal[len(time.DateOnly)] == ' ' && unicode.IsDigit(rune(normal[len(time.DateOnly)+1])) {
		normal = strings.Replace(normal, " ", "T", 1)
	}
	normal = strings.ReplaceAll(strings.Replace(normal, "UTC", "Z", 1), " ", "")
	for layout, length := range map[string]time.Duration{time.DateOnly: 24 * time.Hour, "2006-01-02T15:04": time.Minute, "2006-01-02T15:04:05": time.Second} {
		for _, zone := range []string{"", "Z07:00", "Z0700", "Z07"} {
			if t, err := time.Parse(layout+zone, normal); err == nil && t.Year() >= 1970 {
				if strings.Contains(normal, ".") {
					length = 1
				}
				return t.UTC(), t.Add(length - 1).UTC(), nil
			}
		}
	}
	return start, end, fmt.Errorf("%q is not a time such as 2026-01-31, \"2026-01-31 14:05\" or 2026-01-31T14:05:00+01:00", text)
}
