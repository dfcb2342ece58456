package page

import (
	"fmt"
	"net/url"
	"strings"
	"testing"
	"time"
)

func berlin(t testing.TB) *time.Location {
	zone, err := time.LoadLocation("Europe/Berlin")
	if err != nil {
		t.Fatal(err)
	}
	return zone
}

func TestTheFormsTimes(t *testing.T) {
	now := time.Date(2026, 7, 1, 0, 30, 0, 0, berlin(t))
	utc := func(t time.Time) string {
		if t.IsZero() {
			return "-"
		}
		return t.UTC().Format("01-02 15:04:05")
	}
	for _, c := range []struct{ asked, searched, shown string }{
		{"", "- -", "{ } { }"},
		{"since=2026-01-05&until=2026-01-05", "01-04 23:00:00 01-05 22:59:59", "{2026-01-05 } {2026-01-05 }"},
		{"since=2026-01-05&since_time=14:05&until_time=14:10", "01-05 13:05:00 01-05 13:10:59", "{2026-01-05 14:05} {2026-01-05 14:10}"},
		{"since=2026-01-05&until=2026-01-06&today=", "06-30 22:00:00 -", "{2026-07-01 } { }"},
		{"since_time=00:10", "06-30 22:10:00 -", "{2026-07-01 00:10} { }"},
		{"since=2026-01-05T10:00Z&until=2026-01-05T23:00Z", "01-05 10:00:00 01-05 23:00:59", "{2026-01-05 11:00} {2026-01-06 00:00}"},
		// Berlin has half past two twice on 25 October, and not at all on 29 March.
		{"since=2026-10-25&since_time=02:30&until_time=02:30", "10-25 00:30:00 10-25 01:30:59", "{2026-10-25 02:30} {2026-10-25 02:30}"},
		{"since=2026-03-29&since_time=02:30&until_time=02:30", "03-29 00:30:00 03-29 01:30:59", "{2026-03-29 02:30} {2026-03-29 02:30}"},
	} {
		values, _ := url.ParseQuery(c.asked)
		f, err := readFilter(values, now)
		searched := utc(f.query.Since) + " " + utc(f.query.Until)
		shown := fmt.Sprint(f.Since, f.Until)
		if err != nil || searched != c.searched || shown != c.shown {
			t.Errorf("%s searches %s and shows %s: %v", c.asked, searched, shown, err)
		}
		if isUnclear := strings.Contains(c.asked, "02:30"); isUnclear != (len(f.Notes) > 0) {
			t.Errorf("%s has the notes %q", c.asked, f.Notes)
		}
	}
}

func TestMistakesInTheForm(t *testing.T) {
	for asked, want := range map[string]string{
		"since=soon": "is not a time", "until_time=25:00": "is not a time", "since=2026-01-02&until=2026-01-01": "before",
		"loss=much": "percentage", "loss=101": "percentage", "loss=NaN": "percentage",
	} {
		values, _ := url.ParseQuery(asked)
		if _, err := readFilter(values, time.Now()); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%s: %v", asked, err)
		}
	}
}

func FuzzAddress(f *testing.F) {
	f.Add("since=2026-10-25&since_time=02:30&loss=5&from=3&length=1e99")
	now := time.Date(2026, 7, 1, 0, 30, 0, 0, berlin(f))
	f.Fuzz(func(t *testing.T, query string) {
		asked := &url.URL{RawQuery: query}
		readFilter(asked.Query(), now)
		c := newClock(now, time.Hour, asked)
		if c.From < 0 || c.Length <= 0 || c.From+c.Length > c.Whole || len(c.Ticks()) > 9 {
			t.Errorf("%+v", c)
		}
	})
}
