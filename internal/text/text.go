// Package text makes strings from captures and file names safe to show, and
// words quantities the same way everywhere.
package text

import (
	"bytes"
	"encoding/json"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"
)

// Clean replaces with an escape whatever a terminal would act on rather than
// show, and bytes that are not UTF-8.
func Clean(s string) string {
	var b strings.Builder
	b.Grow(len(s))
	for len(s) > 0 {
		r, size := utf8.DecodeRuneInString(s)
		if r == utf8.RuneError && size == 1 || !unicode.IsGraphic(r) {
			quoted := strconv.QuoteToASCII(s[:size])
			b.WriteString(quoted[1 : len(quoted)-1])
		} else {
			b.WriteString(s[:size])
		}
		s = s[size:]
	}
	return b.String()
}

// Lines returns the lines of s that are not blank, trimmed, whatever ends them.
func Lines(s string) (lines []string) {
	for line := range strings.FieldsFuncSeq(s, func(r rune) bool { return r == '\n' || r == '\r' }) {
		if line = strings.TrimSpace(line); line != "" {
			lines = append(lines, line)
		}
	}
	return lines
}

// JSONLine returns v as one line of JSON in which every character is printable.
func JSONLine[T any](v T) ([]byte, error) {
	var line bytes.Buffer
	err := AddJSONLine(&line, v)
	return line.Bytes(), err
}

// AddJSONLine is JSONLine for the end of a buffer.
func AddJSONLine[T any](lines *bytes.Buffer, v T) error {
	start := lines.Len()
	e := json.NewEncoder(lines)
	e.SetEscapeHTML(false)
	if err := e.Encode(v); err != nil {
		return err
	}
	plain := slices.IndexFunc(lines.Bytes()[start:], func(c byte) bool { return c >= 0x7f })
	if plain < 0 {
		return nil
	}
	rest := string(lines.Bytes()[start+plain:])
	lines.Truncate(start + plain)
	for _, r := range rest {
		if r < 0x7f || unicode.IsGraphic(r) {
			lines.WriteRune(r)
			continue
		}
		for _, unit := range utf16.AppendRune(nil, r) {
			fmt.Fprintf(lines, `\u%04x`, unit)
		}
	}
	return nil
}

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

// JoinObjects returns one line of JSON with the fields of two objects, neither of which is empty.
func JoinObjects[A, B any](a A, b B) ([]byte, error) {
	first, err := JSONLine(a)
	if err != nil {
		return nil, err
	}
	second, err := JSONLine(b)
	if err != nil {
		return nil, err
	}
	return slices.Concat(bytes.TrimSuffix(first, []byte("}\n")), []byte{','}, second[1:]), nil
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
