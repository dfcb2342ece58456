package report

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/vocfile/vocfile/calls"
	"github.com/vocfile/vocfile/internal/text"
)

// When returns a time as people read it. One that the zone has twice comes with its offset.
func When(t time.Time, zone *time.Location) string {
	if t.Unix() <= 0 {
		return "time unknown"
	}
	t = t.In(zone)
	if calls.OccursTwice(t) {
		return t.Format(time.DateTime + " -07:00")
	}
	return t.Format(time.DateTime)
}

// WhenAndZone is When with the short name of its zone.
func WhenAndZone(t time.Time, zone *time.Location) string {
	if t.Unix() <= 0 {
		return "time unknown"
	}
	return t.In(zone).Format(time.DateTime + " MST")
}

// ZoneName names a zone in a heading.
func ZoneName(zone *time.Location) string {
	if zone == time.Local {
		return "local time"
	}
	return zone.String()
}

// Parties returns who called whom. Without signalling, those are the addresses of the first recording.
func Parties(c *calls.Call) (from, to string) {
	first := c.First()
	if c.From == "" && c.To == "" && !first.Src.IsValid() {
		return first.File, ""
	}
	return cmp.Or(Party(c.FromName, c.From), first.Src.String()), cmp.Or(Party(c.ToName, c.To), first.Dst.String())
}

// Party words a display name and a URI.
func Party(name, uri string) string {
	for _, scheme := range []string{"sip:", "sips:", "tel:"} {
		uri = strings.TrimPrefix(uri, scheme)
	}
	uri, _, _ = strings.Cut(uri, ";")
	if name == "" {
		return uri
	}
	return name + " <" + uri + ">"
}

// Codecs names the codecs of a call.
func Codecs(c *calls.Call) string {
	var names []string
	for _, r := range slices.Concat(c.Recordings, c.Missing) {
		if !slices.Contains(names, r.Codec) {
			names = append(names, r.Codec)
		}
	}
	return strings.Join(names, "+")
}

// ShareLost words the share of a call's packets that never arrived.
func ShareLost(c *calls.Call) string {
	if c.Packets == 0 {
		return "-"
	}
	return text.Percent(100 * float64(c.Lost) / float64(c.Packets+c.Lost))
}

// Remark says what keeps a call from being whole, if anything does.
func Remark(c *calls.Call) string {
	faults := map[calls.Fault]int{calls.Missing: len(c.Missing)}
	incomplete := false
	for i := range c.Recordings {
		faults[c.Recordings[i].Fault]++
		incomplete = incomplete || c.Recordings[i].Problem != ""
	}
	var remarks []string
	for _, fault := range []calls.Fault{calls.Missing, calls.Changed, calls.Unreadable, calls.Unlisted} {
		remarks = text.Note(remarks, int64(faults[fault]), "file", string(fault))
	}
	switch {
	case c.LeftOut > 0:
		remarks = text.Note(remarks, c.LeftOut, "packet", "left out")
	case incomplete:
		remarks = append(remarks, "incomplete")
	}
	if len(c.NotKept) > 0 {
		remarks = append(remarks, text.Clean(strings.Join(c.NotKept, " and "))+" not kept")
	}
	if slices.ContainsFunc(c.Recordings, func(r calls.Recording) bool { return r.Encrypted }) {
		remarks = append(remarks, "encrypted")
	}
	if c.Open {
		remarks = append(remarks, "being recorded")
	}
	if c.Held != nil {
		remarks = append(remarks, "held")
	}
	return strings.Join(remarks, ", ")
}

// PassedOverFiles says what calls.Search.PassedOver means.
const PassedOverFiles = "among so many files, those that no index lists were not looked for; `vocfile verify` finds them"

// Unsearched says that a search could not judge some files, or nothing if there are none.
func Unsearched(paths []string) string {
	if len(paths) == 0 {
		return ""
	}
	which := paths[0]
	if len(paths) > 1 {
		which = "such as " + which
	}
	return fmt.Sprintf("not searched: %s that no index lists, whose call is not known (%s)", text.Count(len(paths), "file"), which)
}

// Side names a side by its party or, without signalling, by its stream. One that has come from
// several senders may have been transferred, so it also gets the call's further names.
func Side(s *calls.Side) string {
	party := s.Party()
	name := Party(party.Name, party.URI)
	if name == "" {
		return Label(s.First())
	}
	name = "the " + string(s.Role) + ", " + name
	further := furtherParties(s)
	if len(further) == 0 {
		return name
	}
	return name + ", and later perhaps another; the call also names " + strings.Join(further, " and ")
}

// furtherParties returns, in order, whom the streams of a side's later senders name beyond its first parties.
func furtherParties(s *calls.Side) (further []string) {
	first := s.First()
	known := []string{"", Party(first.FromName, first.From), Party(first.ToName, first.To)}
	for _, r := range slices.Concat(s.Tracks...) {
		if r.Copy || haveSameSender(&r, first) {
			continue
		}
		for _, p := range []string{Party(r.FromName, r.From), Party(r.ToName, r.To)} {
			if !slices.Contains(known, p) {
				further = append(further, p)
			}
		}
		for _, p := range r.OtherParties {
			further = append(further, Party(p.Name, p.URI))
		}
	}
	slices.Sort(further)
	return slices.Compact(further)
}

func haveSameSender(a, b *calls.Recording) bool {
	sameParties := a.From == b.From && a.To == b.To
	return sameParties && a.Sender == b.Sender && a.Src.Addr() == b.Src.Addr()
}
