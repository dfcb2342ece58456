package calls

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"time"
	"unicode"

	"github.com/vocfile/vocfile/pcap2store"
)

// Query selects calls. The zero value selects all.
type Query struct {
	// Party is a part of any party's URI or display name, whatever its case, accents and escapes.
	// A number is compared by its digits, with or without its leading + or zeros.
	Party string
	// A call must overlap the time from Since to Until. Either may be zero.
	Since, Until time.Time

	// Short is that of a [Call].
	Short string

	// Sender, if set, selects the sides that one end of a call has sent.
	Sender pcap2store.Role

	// These select as in pcap2store.Options.
	CallID      string
	Select      func(src, dst netip.AddrPort, ssrc pcap2store.SSRC) bool
	PayloadType *uint8
}

// ByCall reports whether the query selects by what a pcap2store.Extractor cannot.
func (q *Query) ByCall() bool { return q.Party != "" || q.Short != "" || q.Sender != "" || q.byTime() }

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
	ofStream := q.Select == nil || q.Select(r.Src, r.Dst, r.SSRC)
	ofType := q.PayloadType == nil || *q.PayloadType == r.PayloadType
	return ofStream && ofType
}

func (q *Query) hasCallIDOf(r *Recording) bool {
	return q.CallID == "" || r.CallID == q.CallID || slices.Contains(r.OtherCallIDs, q.CallID)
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
