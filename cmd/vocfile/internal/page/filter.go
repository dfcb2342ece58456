package page

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/vocfile/vocfile/calls"
)

// filter is the form that selects calls, for the list and for an incident.
type filter struct {
	Party        string
	Since, Until bound
	Loss         string
	Held         bool
	// Notes say how a time was read that the zone has twice, or not at all.
	Notes []string

	query calls.Query
	// values ask for the same again.
	values url.Values
}

// bound is a time as its two pickers show it.
type bound struct{ Date, Time string }

// lossChoices are in percent.
var lossChoices = []string{"1", "2", "5", "10", "25"}

// LossChoices has a value that came with the address, too.
func (f *filter) LossChoices() []string {
	if f.Loss == "" || slices.Contains(lossChoices, f.Loss) {
		return lossChoices
	}
	return append([]string{f.Loss}, lossChoices...)
}

// IsSet reports whether it leaves out any call.
func (f *filter) IsSet() bool { return len(f.values) > 0 }

// readFilter returns a filter that can be shown even if there is a mistake in it.
func readFilter(asked url.Values, now time.Time) (*filter, error) {
	f := &filter{values: url.Values{}}
	for _, name := range []string{"party", "since", "since_time", "until", "until_time", "loss", "held"} {
		if value := strings.TrimSpace(asked.Get(name)); value != "" {
			f.values.Set(name, value)
		}
	}
	if asked.Has("today") {
		f.values.Set("since", "today")
		f.values.Del("since_time")
		f.values.Del("until")
		f.values.Del("until_time")
	}
	f.Party = f.values.Get("party")
	f.Held = f.values.Has("held")
	f.Loss = f.values.Get("loss")
	f.query = calls.Query{Party: f.Party, Wide: true, Held: f.Held}
	return f, errors.Join(f.readTimes(now), f.readLoss())
}

func (f *filter) readLoss() error {
	if f.Loss == "" {
		return nil
	}
	percent, err := strconv.ParseFloat(f.Loss, 64)
	isPercentage := err == nil && percent >= 0 && percent <= 100
	if !isPercentage {
		return fmt.Errorf("%q is not a percentage from 0 to 100", f.Loss)
	}
	f.query.MinLoss = percent
	return nil
}

func (f *filter) readTimes(now time.Time) error {
	since, sinceErr := f.readTime("since", "today", now)
	f.query.Since = since.start
	f.Since = f.boundOf("since", since, now.Location())

	until, untilErr := f.readTime("until", cmp.Or(f.Since.Date, "today"), now)
	f.query.Until = until.end
	f.Until = f.boundOf("until", until, now.Location())

	if !until.end.IsZero() && until.end.Before(since.start) {
		return errors.New("the time under Until is before that under Since")
	}
	return errors.Join(sinceErr, untilErr)
}

// period is the day, the minute or the second that a time names.
type period struct{ start, end time.Time }

// readTime reads the two pickers of a name. A time of day alone lies in usualDay.
func (f *filter) readTime(name, usualDay string, now time.Time) (period, error) {
	date := f.values.Get(name)
	clock := f.values.Get(name + "_time")
	if date == "" && clock == "" {
		return period{}, nil
	}
	text := strings.TrimSpace(cmp.Or(date, usualDay) + " " + clock)
	start, end, err := calls.ParseTime(text, now)
	if err == nil {
		return period{start, end}, nil
	}
	widest, isTime := eitherReading(text, now)
	if !isTime {
		return period{}, err
	}
	f.Notes = append(f.Notes, fmt.Sprintf("The clocks change around %s, so that this time occurs twice or not at all. The search takes in both readings.", text))
	return widest, nil
}

// eitherReading reads a time by the clocks of the day before and of the day after. A picker cannot say which is meant.
func eitherReading(text string, now time.Time) (widest period, isTime bool) {
	_, offset := now.Zone()
	start, end, err := calls.ParseTime(text, now.In(time.FixedZone("", offset)))
	if err != nil {
		return period{}, false
	}
	_, before := start.AddDate(0, 0, -1).In(now.Location()).Zone()
	_, after := start.AddDate(0, 0, 1).In(now.Location()).Zone()
	earliest := time.Duration(offset-max(before, after)) * time.Second
	latest := time.Duration(offset-min(before, after)) * time.Second
	return period{start.Add(earliest), end.Add(latest)}, true
}

// boundOf gives the pickers what they have sent, or else the time that an address has named in any other way.
func (f *filter) boundOf(name string, p period, zone *time.Location) bound {
	sent := bound{f.values.Get(name), f.values.Get(name + "_time")}
	_, err := time.Parse(time.DateOnly, sent.Date)
	isFromPicker := err == nil
	if isFromPicker || p.start.IsZero() {
		return sent
	}
	start := p.start.In(zone)
	clock := start.Format(time.TimeOnly)
	if name == "since" && clock == "00:00:00" {
		clock = ""
	}
	return bound{start.Format(time.DateOnly), cmp.Or(sent.Time, strings.TrimSuffix(clock, ":00"))}
}

var (
	// shownParty is a name with its number or address, as the page words them.
	shownParty = regexp.MustCompile(`^.+ (?:\(([^ ()]+)\)|<([^ <>]+)>)$`)
	shortName  = regexp.MustCompile(`^[0-9a-fA-F]{7}$`)
)

// otherReading returns what the text means if it was copied from the page or the log, and is no party's own.
func (f *filter) otherReading() (q calls.Query, ok bool) {
	q = f.query
	if shortName.MatchString(f.Party) {
		q.Party = ""
		q.Short = f.Party
		return q, true
	}
	parts := shownParty.FindStringSubmatch(f.Party)
	if parts == nil {
		return q, false
	}
	q.Party = parts[1] + parts[2]
	return q, true
}

// filterOf reads the form of a request. A text that finds no call gets its other reading, if it has one.
func (s *Server) filterOf(r *http.Request) (*filter, error) {
	f, err := readFilter(r.URL.Query(), time.Now().In(s.Zone))
	other, hasOther := f.otherReading()
	if err != nil || !hasOther {
		return f, err
	}
	release, err := take(r.Context(), s.searches, s.patience)
	if err != nil {
		return f, err
	}
	defer release()
	search := calls.Search{Query: f.query}
	defer search.Close()
	for range search.Newest(r.Context(), s.Dirs...) {
		return f, nil
	}
	f.query = other
	return f, nil
}
