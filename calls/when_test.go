package calls_test

import (
	"strings"
	"testing"
	"time"
	_ "time/tzdata"

	"github.com/vocfile/vocfile/calls"
)

// In 2026 the clocks of Helsinki go forward at 03:00 on 29 March, and back at 04:00 on 25 October.
// Those of Santiago go forward at the start of 6 September.
func TestTimesInAZone(t *testing.T) {
	for _, c := range []struct{ zone, now, text, want string }{
		{"Europe/Helsinki", "2026-01-10 12:00", "2026-07-01 12:00", "07-01 09:00 for 1m0s"},
		{"Europe/Helsinki", "2026-01-10 12:00", "2026-07-01 12:00 UTC", "07-01 12:00 for 1m0s"},
		{"Europe/Helsinki", "2026-01-10 12:00", "2026-03-29", "03-28 22:00 for 23h0m0s"},
		{"Europe/Helsinki", "2026-01-10 12:00", "2026-10-25", "10-24 21:00 for 25h0m0s"},
		{"Europe/Helsinki", "2026-01-10 12:00", "2026-03-29 03:30", "does not occur"},
		{"Europe/Helsinki", "2026-01-10 12:00", "2026-10-25 03:30", "add +03:00 for the first, or +02:00"},
		{"Europe/Helsinki", "2026-01-10 12:00", "2026-10-25 03:30+02:00", "10-25 01:30 for 1m0s"},
		{"Europe/Helsinki", "2026-01-10 23:30", "today", "01-10 22:00 for 1ns"},
		{"Europe/Helsinki", "2026-03-29 21:30", "Yesterday", "03-28 22:00 for 1ns"},
		{"Europe/Helsinki", "2026-10-26 12:00", "yesterday 14:05", "10-25 12:05 for 1m0s"},
		{"America/Santiago", "2026-09-06 12:00", "today", "09-06 04:00 for 1ns"},
		{"UTC", "2026-01-10 12:00", "2h ago", "01-10 10:00 for 1ns"},
		{"UTC", "2026-01-10 12:00", "1 day 30 min ago", "01-09 11:30 for 1ns"},
		{"UTC", "2026-01-10 12:00", "1h 5 mins ago", "01-10 10:55 for 1ns"},
		{"UTC", "2026-01-10 12:00", "3 months ago", "is not a time"},
		{"UTC", "2026-01-10 12:00", "30ms ago", "is not a time"},
		{"UTC", "2026-01-10 12:00", "2 ago", "is not a time"},
		{"UTC", "2026-01-10 12:00", "-2h ago", "is not a time"},
	} {
		zone, _ := time.LoadLocation(c.zone)
		now, _ := time.Parse("2006-01-02 15:04", c.now)
		start, end, err := calls.ParseTime(c.text, now.In(zone))
		got := start.Format("01-02 15:04 for ") + (end.Sub(start) + 1).String()
		if err != nil {
			got = err.Error()
		}
		if !strings.Contains(got, c.want) {
			t.Errorf("%q in %s: %s, want %s", c.text, c.zone, got, c.want)
		}
	}
}
