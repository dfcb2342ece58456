package text

import (
	"slices"
	"testing"
	"time"
)

func TestWording(t *testing.T) {
	const day = 24 * time.Hour
	for _, c := range []struct{ got, want string }{
		{Count(0, "frame"), "0 frames"},
		{Count(1, "frame"), "1 frame"},
		{Clock(12900 * time.Millisecond), "0:12"},
		{Clock(time.Hour - 1), "59:59"},
		{Clock(time.Hour + 2*time.Minute + 4*time.Second), "1:02:04"},
		{Duration(time.Minute - time.Microsecond), "1:00"},
		{Size(999), "999 bytes"},
		{Size(1000), "1.0 kB"},
		{Size(999_949), "999.9 kB"},
		{Size(999_999), "1.0 MB"},
		{Size(12_345_678), "12.3 MB"},
		{Size(5e15), "5000.0 TB"},
		{Percent(0), "0.0%"},
		{Percent(0.01), "<0.1%"},
		{Percent(6.54), "6.5%"},
		{Age(time.Second), "1 second"},
		{Age(time.Minute), "1 minute"},
		{Age(90 * time.Minute), "1.5 hours"},
		{Age(90 * day), "90 days"},
	} {
		if c.got != c.want {
			t.Errorf("%q, want %q", c.got, c.want)
		}
	}
}

func TestNothingHasNoNote(t *testing.T) {
	notes := Note([]string{"first"}, 0, "frame", "dropped")
	notes = Note(notes, 2, "gap", "cut")
	if want := []string{"first", "2 gaps cut"}; !slices.Equal(notes, want) {
		t.Errorf("%q, want %q", notes, want)
	}
}
