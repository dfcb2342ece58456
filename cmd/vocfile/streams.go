package main

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/vocfile/vocfile/calls"
	"github.com/vocfile/vocfile/cmd/vocfile/internal/report"
	"github.com/vocfile/vocfile/convert"
	"github.com/vocfile/vocfile/internal/text"
	"github.com/vocfile/vocfile/pcap2store"
	"github.com/vocfile/vocfile/store"
)

func streamsCommand() command {
	return command{
		name: "streams", summary: "List every RTP stream in a capture, whatever its codec",
		forms:    []string{"[flags] CAPTURE..."},
		about:    "A ? after a codec marks a guess. PACKETS and LOST do not count duplicates. Times are UTC\nunless --tz says otherwise.",
		examples: []string{"vocfile streams call.pcap", "vocfile streams --json ring0.pcap ring1.pcap"},
		flags:    slices.Concat([]flag{jsonFlag, zoneFlag}, receivedFlags, addressFlags, []flag{callFlag}, searchFlags, []flag{maxStreamsFlag}),
		run:      runStreams,
	}
}

func runStreams(s *session, a *arguments) error {
	if len(a.operands) == 0 {
		return usagef("streams needs a capture")
	}
	opts, err := a.extractOptions()
	if err != nil {
		return err
	}
	opts.Parallel = true
	opts.Digits = true
	s.expectOtherCodecs(a)
	table := &streamTable{session: s, width: 100, holding: s.copies != nil}
	if columns, terminal := widthOf(s.stdout); terminal {
		table.width = columns
		table.cut = true
	}
	e, err := s.listStreams(a, opts, table)
	if err == nil && table.holding && e.mayReadAgain(table.unasked) {
		s.readingAgain = true
		opts.Codecs = convert.Codecs()
		table.held = nil
		table.holding = false
		e, err = s.listStreams(a, opts, table)
	}
	if err != nil {
		return err
	}
	table.release()
	table.flush()
	if table.total == 0 {
		s.explain("vocfile: note: ", e.nothing())
	} else {
		e.conclude()
	}
	return nil
}

func (s *session) listStreams(a *arguments, opts pcap2store.Options, table *streamTable) (*extraction, error) {
	in, err := s.open(a.operands[0], "")
	if err != nil {
		return nil, err
	}
	opts.OnStream = table.add
	// A stream is selected with its call, which is known only at the end.
	found := calls.Search{Query: a.query(opts)}
	if a.err != nil {
		return nil, a.err
	}
	selected := map[string]pcap2store.Stream{} // by a name that stands for its file
	if found.ByCall() {
		opts.OnStream = func(s pcap2store.Stream) {
			r := calls.FromStream(&s)
			r.File = strconv.Itoa(len(selected))
			if found.Add(r) {
				selected[r.File] = s
			}
		}
	}
	e, err := s.extract(a, in, a.operands, opts)
	if err != nil {
		return nil, err
	}
	for c := range found.Oldest(s.ctx) {
		for _, r := range c.Recordings {
			table.add(selected[r.File])
		}
	}
	return e, nil
}

// streamTable prints streams in pages, so that it need not hold them all.
type streamTable struct {
	*session
	width int
	cut   bool // lines that are wider
	page  []pcap2store.Stream
	total int

	// While it is holding, no stream has been in a default codec, so they may all be read again.
	holding bool
	held    []pcap2store.Stream
	unasked []*store.Codec
}

// maxHeld is how many streams wait for one in a default codec.
const maxHeld = 20000

func (t *streamTable) add(s pcap2store.Stream) {
	isInOtherCodec := !s.Supported && s.Err == nil
	if t.holding && isInOtherCodec && len(t.held) < maxHeld {
		t.held = append(t.held, s)
		t.unasked = report.Union(t.unasked, s.Unasked)
		return
	}
	t.release()
	t.show(s)
}

func (t *streamTable) release() {
	for _, s := range t.held {
		t.show(s)
	}
	t.held = nil
	t.holding = false
}

func (t *streamTable) show(s pcap2store.Stream) {
	const pageSize = 1000
	t.total++
	emit(t.console, report.OfStream(s))
	if t.json {
		return
	}
	t.page = append(t.page, s)
	if len(t.page) == pageSize {
		t.flush()
	}
}

// flush prints a row for each stream, and below it what does not fit in a row.
func (t *streamTable) flush() {
	if len(t.page) == 0 {
		return
	}
	slices.SortStableFunc(t.page, func(a, b pcap2store.Stream) int { return a.Start.Compare(b.Start) })
	rows := [][]string{{"SSRC", "SOURCE", "DESTINATION", "PT", "CODEC", "PACKETS", "LOST"}}
	for _, s := range t.page {
		codec := shorten(text.Clean(cmp.Or(s.Encoding, "unknown")), 16)
		if s.CodecSource == pcap2store.FromGuess {
			codec += "?"
		}
		rows = append(rows, []string{s.SSRC.String(), s.Src.String(), s.Dst.String(), fmt.Sprint(s.PayloadType), codec, fmt.Sprint(s.Packets), fmt.Sprint(s.Lost)})
	}
	lines := align(rows)
	narrow := len(lines[0]) > t.width
	if narrow {
		for i, row := range rows {
			rows[i] = slices.Delete(row, 1, 3)
		}
		lines = align(rows)
	}
	t.print("%s", lines[0])
	for i, s := range t.page {
		t.print("%s", lines[1+i])
		if narrow {
			t.detail(s.Src.String(), "-> "+s.Dst.String())
		}
		r := calls.FromStream(&s)
		t.detail(counts(&r, t.zone)...)
		if s.CallID != "" {
			t.detail(callOf(&r)...)
		}
		if keys := report.Keys(s.DTMF); keys != "" {
			t.wrap(" ", strings.Fields(keys))
		}
		if s.Err != nil {
			s.Notes = append(s.Notes, s.Err.Error())
		}
		for _, note := range s.Notes {
			t.wrap(" ", strings.Fields(note))
		}
	}
	t.page = t.page[:0]
}

func callOf(s *calls.Recording) []string {
	party := func(name, uri string) string {
		if name != "" {
			return name + " <" + uri + ">"
		}
		return cmp.Or(uri, "-")
	}
	parts := []string{"Call-ID " + s.CallID, "From " + party(s.FromName, s.From), "To " + party(s.ToName, s.To)}
	for _, other := range s.OtherParties {
		parts = append(parts, "Also "+party(other.Name, other.URI))
	}
	return parts
}

func counts(s *calls.Recording, zone *time.Location) []string {
	parts := []string{s.Start.In(zone).Format("2006-01-02 15:04:05.000") + " for " + text.Duration(s.End.Sub(s.Start).Round(10*time.Millisecond))}
	if s.SRTP {
		parts = append(parts, "SRTP")
	}
	parts = append(parts, report.Irregularities(s)...)
	if s.MaxJitterMS >= 0.5 {
		parts = append(parts, fmt.Sprintf("jitter %.0f ms", s.MaxJitterMS))
	}
	if s.MaxDeltaMS > 0 {
		parts = append(parts, fmt.Sprintf("longest wait %.0f ms", s.MaxDeltaMS))
	}
	return parts
}

func (t *streamTable) detail(parts ...string) { t.wrap("  ", parts) }

// wrap prints parts on as few indented lines as the width allows.
func (t *streamTable) wrap(between string, parts []string) {
	const indent = "    "
	line := ""
	for _, part := range parts {
		part = text.Clean(part)
		if t.cut {
			part = shorten(part, t.width-len(indent))
		}
		if line == "" {
			line = indent + part
		} else if len(line+between+part) <= t.width {
			line += between + part
		} else {
			t.print("%s", line)
			line = indent + part
		}
	}
	t.print("%s", line)
}
