package index

import (
	"bytes"
	"fmt"
	"strconv"
	"time"
)

// Brief is what a search needs of a recording line. Its text points into the
// line, or is its own.
type Brief struct {
	File, Src, Dst, SSRC []byte
	CallID               []byte
	Parties              [4][]byte // the URIs and the display names
	Start                time.Time
	Duration             time.Duration
	Open                 bool
}

var recordingStart = fmt.Appendf(nil, `{"version":%d,"kind":%q,`, Version, KindRecording)

// Read reports whether raw is a recording line.
func (b *Brief) Read(raw []byte) (bool, error) {
	if b.readAsWritten(raw) {
		return true, nil
	}
	r, err := Decode(raw)
	if err != nil || r.Kind != KindRecording {
		return false, err
	}
	*b = BriefOf(r)
	return true, nil
}

// BriefOf returns the Brief of a line that has been decoded.
func BriefOf(r *Recording) Brief {
	b := Brief{File: []byte(r.File), Duration: r.Duration(), Open: r.Open, Start: time.Unix(0, 0).UTC()}
	if o := r.Origin; o != nil {
		b.Src, b.Dst, b.SSRC, b.CallID, b.Start = []byte(o.Src.String()), []byte(o.Dst.String()), []byte(o.SSRC.String()), []byte(o.CallID), o.Start
		b.Parties = [4][]byte{[]byte(o.From), []byte(o.To), []byte(o.FromName), []byte(o.ToName)}
	}
	return b
}

// readAsWritten is a short cut for a line that has its fields in the order that
// vocfile writes them, and no escape. It is ten times as fast as decoding the
// line, which a test holds it equal to.
func (b *Brief) readAsWritten(raw []byte) bool {
	rest, ok := bytes.CutPrefix(raw, recordingStart)
	if !ok || !bytes.HasSuffix(raw, []byte("}\n")) {
		return false
	}
	*b = Brief{}
	var start, length []byte
	for {
		name, after, found := bytes.Cut(rest, []byte{':'})
		if !found || len(after) == 0 {
			return false
		}
		end, value := 0, []byte(nil)
		if after[0] == '"' {
			if end = 2 + bytes.IndexByte(after[1:], '"'); end == 1 {
				return false
			}
			value = after[1 : end-1]
		} else if end = bytes.IndexByte(after, ','); end >= 0 {
			value = after[:end]
		} else {
			return false
		}
		switch string(name) {
		case `"file"`:
			b.File = value
		case `"open"`:
			b.Open = string(value) == "true"
		case `"duration_ms"`:
			length = value
		case `"src"`:
			b.Src = value
		case `"dst"`:
			b.Dst = value
		case `"ssrc"`:
			b.SSRC = value
		case `"start"`:
			start = value
		case `"call_id"`:
			b.CallID = value
		case `"from"`:
			b.Parties[0] = value
		case `"to"`:
			b.Parties[1] = value
		case `"from_name"`:
			b.Parties[2] = value
		case `"to_name"`:
			b.Parties[3] = value
		case `"packets"`, `"other_call_ids"`: // the first fields after those
			ms, err := strconv.ParseFloat(string(length), 64)
			b.Duration = time.Duration(ms*1000+0.5) * time.Microsecond
			return err == nil && b.Start.UnmarshalText(start) == nil && bytes.IndexByte(raw[:len(raw)-len(rest)], '\\') < 0
		}
		if end >= len(after) || after[end] != ',' {
			return false
		}
		rest = after[end+1:]
	}
}
