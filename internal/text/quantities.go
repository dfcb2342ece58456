package text

import (
	"fmt"
	"math"
	"strconv"
	"time"
)

// Count returns a number with its noun, such as "1 frame" or "3 frames".
func Count[N int | int64](n N, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}

// Duration returns a length of time such as "11.48 s" or "1:02:03.5".
func Duration(d time.Duration) string {
	d = d.Round(100 * time.Microsecond)
	seconds := strconv.FormatFloat(float64(d%time.Minute)/1e9, 'f', -1, 64)
	if d < time.Minute {
		return seconds + " s"
	}
	if d%time.Minute < 10*time.Second {
		seconds = "0" + seconds
	}
	if d < time.Hour {
		return fmt.Sprintf("%d:%s", d/time.Minute, seconds)
	}
	return fmt.Sprintf("%d:%02d:%s", d/time.Hour, d/time.Minute%60, seconds)
}

// Clock returns a length of time in whole seconds, as a player shows it, such as "0:12" or "1:02:04".
func Clock(d time.Duration) string {
	s := int64(d / time.Second)
	if s < 3600 {
		return fmt.Sprintf("%d:%02d", s/60, s%60)
	}
	return fmt.Sprintf("%d:%02d:%02d", s/3600, s/60%60, s%60)
}

// Size returns a number of bytes such as "12.3 MB".
func Size(bytes int64) string {
	value := float64(bytes)
	unit := 0
	for ; value >= 999.95 && unit < 4; unit++ {
		value /= 1000
	}
	return fmt.Sprintf("%.*f %s", min(unit, 1), value, []string{"bytes", "kB", "MB", "GB", "TB"}[unit])
}

// Note adds to notes what became of n things, unless there are none.
func Note(notes []string, n int64, thing, fate string) []string {
	if n == 0 {
		return notes
	}
	return append(notes, Count(n, thing)+" "+fate)
}

// Percent words a share so that a small one does not read as none.
func Percent(share float64) string {
	if share > 0 && share < 0.05 {
		return "<0.1%"
	}
	return fmt.Sprintf("%.1f%%", share)
}

// Age returns a length of time in its largest unit, such as "90 days" or "1.5 hours".
func Age(d time.Duration) string {
	name := "second"
	length := time.Second
	for _, unit := range []struct {
		name   string
		length time.Duration
	}{{"minute", time.Minute}, {"hour", time.Hour}, {"day", 24 * time.Hour}} {
		if d >= unit.length {
			name = unit.name
			length = unit.length
		}
	}
	count := math.Round(10*float64(d)/float64(length)) / 10
	if count != 1 {
		name += "s"
	}
	return strconv.FormatFloat(count, 'f', -1, 64) + " " + name
}
