package report

import (
	"strconv"
	"strings"
	"time"

	"github.com/vocfile/vocfile/calls"
	"github.com/vocfile/vocfile/internal/text"
)

// CSVHeader begins a table of calls. Its byte order mark tells a spreadsheet that it is UTF-8.
func CSVHeader() []byte {
	return []byte("\ufeffid,call_id,from,to,from_name,to_name,start,duration_ms,packets,lost,left_out,not_kept,open,held,recordings,missing\r\n")
}

// CSVRow returns the row of a call. Its lists are joined by semicolons, and its length is whole, since some locales have a decimal comma.
func CSVRow(c *calls.Call, zone *time.Location) []byte {
	files := func(all []calls.Recording) string {
		var paths []string
		for i := range all {
			if all[i].File != "" {
				paths = append(paths, all[i].File)
			}
		}
		return textCell(strings.Join(paths, "; "))
	}
	var start string
	if c.Start.Unix() > 0 {
		start = c.Start.In(zone).Format(time.RFC3339Nano)
	}
	cells := []string{
		textCell(c.Short), textCell(c.CallID), textCell(c.From), textCell(c.To), textCell(c.FromName), textCell(c.ToName),
		start, strconv.FormatFloat(c.DurationMS, 'f', 0, 64),
		strconv.FormatInt(c.Packets, 10), strconv.FormatInt(c.Lost, 10), strconv.FormatInt(c.LeftOut, 10),
		textCell(strings.Join(c.NotKept, "; ")), strconv.FormatBool(c.Open), textCell(Holds(c, zone)), files(c.Recordings), files(c.Missing),
	}
	return []byte(strings.Join(cells, ",") + "\r\n")
}

// textCell is always quoted, which lets a spreadsheet keep leading zeros. An apostrophe keeps it from being a formula.
func textCell(value string) string {
	value = text.Clean(value)
	if trimmed := strings.TrimSpace(value); trimmed != "" && strings.ContainsRune("=+-@", rune(trimmed[0])) {
		value = "'" + value
	}
	return `"` + strings.ReplaceAll(value, `"`, `""`) + `"`
}

// Holds says since when and why a call is held, or nothing.
func Holds(c *calls.Call, zone *time.Location) string {
	var all []string
	for _, h := range c.Held {
		all = append(all, strings.TrimSuffix("since "+When(h.At, zone)+": "+h.Reason, ": "))
	}
	return strings.Join(all, "; ")
}
