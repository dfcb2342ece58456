package calls

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"
)

// ParseTime reads RFC 3339 or a shorter form of it, "today" or "yesterday" with or without a time
// of day, or a length of time and "ago". One without a zone is in that of now. It also returns the end of the day,
// minute or second that is named. "today" and "yesterday" alone name their midnight, and no more.
func ParseTime(text string, now time.Time) (start, end time.Time, err error) {
	normal := strings.ToUpper(strings.TrimSpace(text))
	if before, ok := parseAgo(normal); ok {
		return now.Add(-before).UTC(), now.Add(-before).UTC(), nil
	}
	normal, isMidnight := withDate(normal, now)
	if len(normal) > len(time.DateOnly)+1 && normal[len(time.DateOnly)] == ' ' && unicode.IsDigit(rune(normal[len(time.DateOnly)+1])) {
		normal = strings.Replace(normal, " ", "T", 1)
	}
	normal = strings.ReplaceAll(strings.Replace(normal, "UTC", "Z", 1), " ", "")
	for layout, length := range map[string]time.Duration{time.DateOnly: day, "2006-01-02T15:04": time.Minute, "2006-01-02T15:04:05": time.Second} {
		for _, zone := range []string{"", "Z07:00", "Z0700", "Z07"} {
			t, err := time.Parse(layout+zone, normal)
			if err != nil || t.Year() < 1970 {
				continue
			}
			if strings.Contains(normal, ".") {
				length = 1
			}
			switch {
			case zone == "" && length == day:
				length = startOfDay(t.Add(day), now.Location()).Sub(startOfDay(t, now.Location()))
				t = startOfDay(t, now.Location())
			case zone == "":
				t, err = onlyMoment(t, now.Location())
			}
			if isMidnight {
				length = 1
			}
			return t.UTC(), t.Add(length - 1).UTC(), err
		}
	}
	return start, end, fmt.Errorf(`%q is not a time such as 2026-01-31, "2026-01-31 14:05", 2026-01-31T14:05:00+01:00, "yesterday 14:05" or "2h ago"`, text)
}

var (
	lengthPattern = regexp.MustCompile(`^ *(\d{1,6}(?:\.\d+)?) *([A-Z]+)`)
	units         = map[string]time.Duration{
		"D": day, "DAY": day, "DAYS": day, "H": time.Hour, "HOUR": time.Hour, "HOURS": time.Hour,
		"M": time.Minute, "MIN": time.Minute, "MINS": time.Minute, "MINUTE": time.Minute, "MINUTES": time.Minute,
		"S": time.Second, "SECOND": time.Second, "SECONDS": time.Second,
	}
)

// parseAgo reads "2H AGO", "3 DAYS AGO" and "1D12H AGO".
func parseAgo(text string) (total time.Duration, ok bool) {
	const longest = 20000 * day
	rest, ok := strings.CutSuffix(text, " AGO")
	for ok && strings.TrimSpace(rest) != "" {
		parts := lengthPattern.FindStringSubmatch(rest)
		if parts == nil {
			return 0, false
		}
		count, _ := strconv.ParseFloat(parts[1], 64)
		length := count * float64(units[parts[2]])
		ok = units[parts[2]] != 0 && length+float64(total) < float64(longest)
		total += time.Duration(length)
		rest = rest[len(parts[0]):]
	}
	return total, ok
}

// withDate puts its date in the place of a day's name, and reports whether that was all.
func withDate(text string, now time.Time) (_ string, isAll bool) {
	for back, name := range []string{"TODAY", "YESTERDAY"} {
		if rest, ok := strings.CutPrefix(text, name); ok {
			date := time.Date(now.Year(), now.Month(), now.Day()-back, 0, 0, 0, 0, time.UTC).Format(time.DateOnly)
			return strings.TrimSpace(date + " " + strings.TrimSpace(rest)), rest == ""
		}
	}
	return text, false
}

// momentsOf returns the times at which the clocks of a zone show what those of UTC show at wall.
func momentsOf(wall time.Time, zone *time.Location) (moments []time.Time) {
	for _, near := range []time.Duration{-day, day} {
		_, offset := wall.Add(near).In(zone).Zone()
		t := wall.Add(-time.Duration(offset) * time.Second).In(zone)
		if _, then := t.Zone(); then == offset && !slices.ContainsFunc(moments, t.Equal) {
			moments = append(moments, t)
		}
	}
	return moments
}

func onlyMoment(wall time.Time, zone *time.Location) (time.Time, error) {
	shown := wall.Format(time.DateTime)
	switch moments := momentsOf(wall, zone); len(moments) {
	case 0:
		return wall, fmt.Errorf("%s does not occur in %v, where the clocks go forward then", shown, zone)
	case 1:
		return moments[0], nil
	default:
		return wall, fmt.Errorf("%s occurs twice in %v; add %s for the first, or %s for the second", shown, zone, moments[0].Format("-07:00"), moments[1].Format("-07:00"))
	}
}

// startOfDay allows for zones whose clocks change at midnight.
func startOfDay(date time.Time, zone *time.Location) time.Time {
	if moments := momentsOf(date, zone); len(moments) > 0 {
		return moments[0]
	}
	_, before := date.Add(-day).In(zone).Zone()
	return date.Add(-time.Duration(before) * time.Second)
}

// OccursTwice reports whether the clocks of a time's zone show the same at another time too.
func OccursTwice(t time.Time) bool {
	_, offset := t.Zone()
	return len(momentsOf(t.UTC().Add(time.Duration(offset)*time.Second), t.Location())) > 1
}
