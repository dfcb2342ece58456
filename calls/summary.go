package calls

import (
	"bytes"
	"fmt"
	"strconv"
	"time"
)

// summary is what is needed of every recording line in a list. Its text points
// into the line, or is its own.
type summary struct {
	file, wav, sha256    []byte
	source, sourceSHA256 []byte
	src, dst, ssrc       []byte
	callID               []byte
	parties              [4][]byte // the two URIs, and the two display names
	otherParties         [][]byte  // their URIs and names
	otherCallIDs         [][]byte
	size, packets, lost  int64
	start, lastPacket    time.Time
	callStart            time.Time
	duration             time.Duration
	open                 bool
}

func (s *summary) ends() time.Time { return endOf(s.start, s.lastPacket, s.duration) }

func summaryOf(r *Recording) summary {
	var others [][]byte
	for _, p := range r.OtherParties {
		others = append(others, []byte(p.URI), []byte(p.Name))
	}
	var ids [][]byte
	for _, id := range r.OtherCallIDs {
		ids = append(ids, []byte(id))
	}
	return summary{
		otherParties: others, otherCallIDs: ids,
		file: []byte(r.File), wav: []byte(r.WAV), sha256: []byte(r.SHA256),
		source: []byte(r.Source), sourceSHA256: []byte(r.SourceSHA256),
		src: []byte(r.Src.String()), dst: []byte(r.Dst.String()), ssrc: []byte(r.SSRC.String()), callID: []byte(r.CallID),
		parties: [4][]byte{[]byte(r.From), []byte(r.To), []byte(r.FromName), []byte(r.ToName)},
		size:    r.Size, packets: r.Packets, lost: r.Lost, start: r.Start, lastPacket: r.End, callStart: r.CallStart, duration: r.Duration(), open: r.Open,
	}
}

// read reports whether raw is a recording line.
func (s *summary) read(raw []byte) (bool, error) {
	if s.readAsWritten(raw) {
		return true, nil
	}
	l, err := decodeLine(raw)
	if err != nil || l.Kind != kindRecording {
		return false, err
	}
	*s = summaryOf(l.recording())
	return true, nil
}

var recordingStart = fmt.Appendf(nil, `{"version":%d,"kind":%q,`, formatVersion, kindRecording)

// readAsWritten is a short cut for a line that has its fields in the order that
// vocfile writes them, and no escape. It is ten times as fast as decoding the
// line, which a test holds it equal to.
func (s *summary) readAsWritten(raw []byte) bool {
	rest, ok := bytes.CutPrefix(raw, recordingStart)
	if !ok || raw[len(raw)-1] != '}' {
		return false
	}
	return s.readFields(rest) && len(s.src) > 0 && !s.start.IsZero()
}

// readCall is readAsWritten for only the Call-ID and the parties, of a line that has a Call-ID.
func (s *summary) readCall(raw []byte) bool {
	at := bytes.Index(raw, []byte(`_id":"`)) - len(`"call`) // an underscore is rarer than a quote
	isAsWritten := at > 0 && bytes.HasPrefix(raw, recordingStart) && raw[len(raw)-1] == '}'
	return isAsWritten && s.readFields(raw[at:]) && len(s.callID) > 0
}

// readFields reads from the start of a text up to the counts of packets and loss.
func (s *summary) readFields(text []byte) (ok bool) {
	*s = summary{otherParties: s.otherParties[:0], otherCallIDs: s.otherCallIDs[:0]}
	var hasPackets, hasLost bool
	for rest := text; ; {
		name, after, found := bytes.Cut(rest, []byte{':'})
		if !found {
			return false
		}
		if string(name) == `"duplicates"` { // the first field that is not needed
			escaped := bytes.IndexByte(text[:len(text)-len(rest)], '\\') >= 0
			return hasPackets && hasLost && !escaped
		}
		hasPackets = hasPackets || string(name) == `"packets"`
		hasLost = hasLost || string(name) == `"lost"`
		if string(name) == `"other_parties"` {
			if rest, ok = s.cutParties(after); !ok {
				return false
			}
			continue
		}
		if string(name) == `"other_call_ids"` {
			if rest, ok = s.cutCallIDs(after); !ok {
				return false
			}
			continue
		}
		var value []byte
		if value, rest, ok = cutValue(after); !ok {
			return false
		}
		if s.set(name, value) != nil {
			return false
		}
	}
}

// cutParties takes a list of parties, and the comma after it.
func (s *summary) cutParties(text []byte) (rest []byte, ok bool) {
	for before := `[{"uri":"`; ; before = `},{"uri":"` {
		for _, key := range []string{before, `,"name":"`} {
			if text, ok = bytes.CutPrefix(text, []byte(key)); !ok {
				return nil, false
			}
			var value []byte
			value, text, _ = bytes.Cut(text, []byte{'"'})
			s.otherParties = append(s.otherParties, value)
		}
		if rest, ok = bytes.CutPrefix(text, []byte("}],")); ok {
			return rest, true
		}
	}
}

// cutCallIDs takes a list of them, and the comma after it.
func (s *summary) cutCallIDs(text []byte) (rest []byte, ok bool) {
	for before := `["`; ; before = `,"` {
		if text, ok = bytes.CutPrefix(text, []byte(before)); !ok {
			return nil, false
		}
		var value []byte
		value, text, _ = bytes.Cut(text, []byte{'"'})
		s.otherCallIDs = append(s.otherCallIDs, value)
		if rest, ok = bytes.CutPrefix(text, []byte("],")); ok {
			return rest, true
		}
	}
}

// cutValue takes a string or a number, and the comma after it.
func cutValue(text []byte) (value, rest []byte, ok bool) {
	if len(text) == 0 || text[0] != '"' {
		return bytes.Cut(text, []byte{','})
	}
	end := 1 + bytes.IndexByte(text[1:], '"')
	if end == 0 || end+1 == len(text) || text[end+1] != ',' {
		return nil, nil, false
	}
	return text[1:end], text[end+2:], true
}

func (s *summary) set(name, value []byte) (err error) {
	switch string(name) {
	case `"file"`:
		s.file = value
	case `"wav"`:
		s.wav = value
	case `"sha256"`:
		s.sha256 = value
	case `"size"`:
		s.size, err = strconv.ParseInt(string(value), 10, 64)
	case `"packets"`:
		s.packets, err = strconv.ParseInt(string(value), 10, 64)
	case `"lost"`:
		s.lost, err = strconv.ParseInt(string(value), 10, 64)
	case `"source"`:
		s.source = value
	case `"source_sha256"`:
		s.sourceSHA256 = value
	case `"open"`:
		s.open = string(value) == "true"
	case `"duration_ms"`:
		var ms float64
		ms, err = strconv.ParseFloat(string(value), 64)
		s.duration = fromMilliseconds(ms)
	case `"src"`:
		s.src = value
	case `"dst"`:
		s.dst = value
	case `"ssrc"`:
		s.ssrc = value
	case `"start"`:
		err = s.start.UnmarshalText(value)
	case `"end"`:
		err = s.lastPacket.UnmarshalText(value)
	case `"call_start"`:
		err = s.callStart.UnmarshalText(value)
	case `"call_id"`:
		s.callID = value
	case `"from"`:
		s.parties[0] = value
	case `"to"`:
		s.parties[1] = value
	case `"from_name"`:
		s.parties[2] = value
	case `"to_name"`:
		s.parties[3] = value
	}
	return err
}
