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

	"github.com/vocfile/vocfile/internal/index"
	"github.com/vocfile/vocfile/pcap2store"
)

// Query selects calls. The zero value selects all.
type Query struct {
	// Party is a part of either party's URI or display name, in any letter case.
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
	return !q.byTime() || start.Unix() > 0 && !end.Add(margin).Before(q.Since) && (q.Until.IsZero() || !start.Add(-margin).After(q.Until))
}

// partyMatcher is the test of Party, which allocates nothing.
type partyMatcher struct{ want, scratch []byte }

func (q *Query) matcher() *partyMatcher { return &partyMatcher{want: fold(nil, []byte(q.Party))} }

func (m *partyMatcher) matches(parties *[4][]byte) bool {
	return len(m.want) == 0 || slices.ContainsFunc(parties[:], func(party []byte) bool {
		m.scratch = fold(m.scratch[:0], party)
		return bytes.Contains(m.scratch, m.want)
	})
}

func fold(dst, s []byte) []byte {
	for len(s) > 0 {
		if c := s[0]; c < utf8.RuneSelf {
			if c-'A' < 26 {
				c += 'a' - 'A'
			}
			dst, s = append(dst, c), s[1:]
			continue
		}
		r, size := utf8.DecodeRune(s)
		dst, s = utf8.AppendRune(dst, unicode.ToLower(unicode.ToUpper(r))), s[size:]
	}
	return dst
}

// MayConcern reports whether a stream may be in a call that the query selects.
func (q *Query) MayConcern(s *pcap2store.Stream) bool {
	margin := time.Duration(0)
	if s.CallID != "" {
		margin = time.Hour // other streams of its call may reach into the time
	}
	return q.overlaps(s.Start, s.End, margin) && q.matcher().matches(&[4][]byte{[]byte(s.From), []byte(s.To), []byte(s.FromName), []byte(s.ToName)})
}

func (q *Query) selects(r *index.Recording) bool {
	return (q.CallID == "" || r.CallID == q.CallID || slices.Contains(r.OtherCallIDs, q.CallID)) &&
		(q.Select == nil || q.Select(r.Src, r.Dst, r.SSRC)) && (q.PayloadType == nil || *q.PayloadType == r.PayloadType)
}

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
