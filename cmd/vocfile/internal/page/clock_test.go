package page

import (
	"net/url"
	"strings"
	"testing"
	"time"
)

func TestTicksAreRoundInTheZone(t *testing.T) {
	nepal := time.FixedZone("", (5*60+45)*60)
	for _, c := range []struct {
		origin time.Time
		whole  time.Duration
		view   string
		want   string
	}{
		{time.Date(2026, 1, 1, 14, 5, 3, 7e8, time.UTC), 143800 * time.Millisecond, "", "14:05:30 14:06:00 14:06:30 14:07:00"},
		{time.Date(2026, 1, 1, 14, 5, 3, 7e8, time.UTC), time.Hour, "from=10&length=0.1", "14:05:13.8 14:05:14.0 14:05:14.2 14:05:14.4 14:05:14.6"},
		{time.Date(2026, 1, 1, 21, 10, 0, 0, nepal), 5 * time.Hour, "", "22:00 23:00 2 Jan 01:00"},
		{time.Date(2026, 10, 25, 1, 10, 0, 0, berlin(t)), 3 * time.Hour, "", "01:30 02:00 02:30 02:00 02:30"},
		{time.Time{}, 130 * time.Second, "", "0 s 30 s 1:00 1:30 2:00"},
	} {
		var labels []string
		for _, tick := range newClock(c.origin, c.whole, &url.URL{RawQuery: c.view}).Ticks() {
			labels = append(labels, tick.Label)
		}
		if got := strings.TrimSpace(strings.Join(labels, " ")); got != c.want {
			t.Errorf("%v from %v: %q, want %q", c.whole, c.origin, got, c.want)
		}
	}
}

func TestZoomStaysWithinTheWhole(t *testing.T) {
	for view, want := range map[string][]string{
		"key=secret":        {"from=30.000&length=20.000", "", "", "", ""},
		"from=70&length=20": {"from=67.500&length=5.000", "from=0.000&length=80.000", "from=50.000&length=20.000", "", "from=0.000&length=80.000"},
		"from=-1&length=1":  {"", "from=0.000&length=4.000", "", "from=0.500&length=1.000", "from=0.000&length=80.000"},
	} {
		for i, link := range newClock(time.Time{}, 80*time.Second, &url.URL{RawQuery: view}).ZoomLinks() {
			if got := strings.TrimPrefix(link.Address, "?"); got != want[i] {
				t.Errorf("%s from %s leads to %q, want %q", link.Label, view, got, want[i])
			}
		}
	}
}

func TestTheScriptIsToldWhenTheClocksChange(t *testing.T) {
	c := newClock(time.Date(2026, 10, 25, 1, 10, 0, 0, berlin(t)), 3*time.Hour, &url.URL{})
	if got, want := c.Wall(), (wallClock{Origin: 70 * 60, ChangeAt: 110 * 60, Change: -3600}); got != want {
		t.Errorf("%+v, want %+v", got, want)
	}
}
