package sip

import (
	"bytes"
	"slices"

	"github.com/vocfile/vocfile/internal/packet"
	"github.com/vocfile/vocfile/internal/recent"
)

const (
	maxTCPFlows = 4096    // with part of a message waiting
	maxTCPBytes = 8 << 20 // waiting in all flows
	maxRuns     = 64      // separate pieces waiting in one flow
	maxRunBytes = 4 * MaxMessage
	smallRun    = 16 << 10 // longer than the headers of any real message
)

// run is bytes in a row of a TCP stream.
type run struct {
	seq  uint32
	data []byte
	need int // it holds no whole message while it is shorter than this
}

// tcpReader finds messages in TCP streams without following the connections,
// whose start a capture often lacks. It keeps the pieces of text that are not
// yet part of a whole message, so segments may be split, merged, repeated,
// reordered or lost.
type tcpReader struct {
	flows   *recent.Map[packet.Flow, []run]
	tooLong int64
}

func newTCPReader() tcpReader {
	return tcpReader{flows: recent.New[packet.Flow, []run](maxTCPFlows, maxTCPBytes, nil)}
}

func (t *tcpReader) add(d *packet.Datagram, found func(message)) {
	runs, waiting := t.flows.Get(d.Flow)
	if !waiting && !isText(d.Payload) {
		return
	}
	runs, r := merge(runs, run{seq: d.Seq, data: d.Payload})
	if len(r.data) >= r.need {
		runs = append(runs, t.extract(r, found)...)
	} else {
		runs = append(runs, r)
	}
	size := 0
	for i := len(runs) - 1; i >= 0; i-- {
		if size += len(runs[i].data); size > maxRunBytes || len(runs)-i > maxRuns {
			size -= len(runs[i].data)
			runs = slices.Delete(runs, 0, i+1)
			break
		}
	}
	if len(runs) == 0 {
		t.flows.Delete(d.Flow)
	} else {
		t.flows.Put(d.Flow, runs, size)
	}
}

func isText(b []byte) bool {
	return !slices.ContainsFunc(b[:min(len(b), 16)], func(c byte) bool { return c < ' ' && c != '\r' && c != '\n' && c != '\t' })
}

// merge takes out the runs that a segment touches, and joins them with it.
// Where bytes overlap, the earlier in sequence win.
func merge(runs []run, r run) (others []run, joined run) {
	owned := false
	runs = slices.DeleteFunc(runs, func(other run) bool {
		first, second, firstOwned := other, r, true
		if int32(r.seq-other.seq) < 0 {
			first, second, firstOwned = r, other, owned
		}
		at := int(second.seq - first.seq)
		if at < 0 || at > len(first.data) {
			return false
		}
		if !firstOwned {
			first.data = slices.Clone(first.data)
		}
		first.data = append(first.data, second.data[min(len(first.data)-at, len(second.data)):]...)
		r, owned = first, true
		return true
	})
	if !owned {
		r.data = slices.Clone(r.data)
	}
	return runs, r
}

// extract reports the whole messages in a run and returns what is left of it:
// the end of an earlier message, and the start of a later one.
func (t *tcpReader) extract(r run, found func(message)) (left []run) {
	r.need = 0
	for {
		start := findStart(r.data)
		if start < 0 {
			break
		}
		size := headerEnd(r.data[start:])
		if size < 0 {
			break
		}
		m, ok := parseHeaders(string(r.data[start : start+size]))
		end := start + size + max(m.length, 0)
		if end-start > MaxMessage {
			t.tooLong++
			ok, end = false, start+size
		}
		if end > len(r.data) {
			r.need = end
			break
		}
		if ok {
			m.body = string(r.data[start+size : end])
			found(m)
		}
		if len(left) == 0 && len(bytes.TrimSpace(r.data[:start])) > 0 {
			left = append(left, run{seq: r.seq, data: slices.Clone(r.data[:start])})
		}
		r = run{seq: r.seq + uint32(end), data: r.data[end:]}
	}
	if r.need == 0 {
		// Looking again at every small segment would take quadratic time.
		r.need = len(r.data) + len(r.data)/smallRun*smallRun/8
	}
	if len(r.data) > 0 {
		left = append(left, r)
	}
	return left
}

// findStart returns the offset of the first start line in data, or -1.
func findStart(data []byte) int {
	for at := 0; ; {
		size := bytes.IndexByte(data[at:], '\n')
		if size < 0 {
			return -1
		}
		if i := startIn(bytes.TrimRight(data[at:at+size], "\r")); i >= 0 {
			return at + i
		}
		at += size + 1
	}
}

// startIn finds a start line at the end of line. What precedes it is the end
// of a body that had no line end.
func startIn(line []byte) int {
	for _, version := range versions {
		i := bytes.Index(line, []byte(version))
		if i < 0 {
			continue
		}
		if rest := line[i+len(version):]; len(rest) >= 4 && rest[0] == ' ' && rest[1] >= '1' && rest[1] <= '6' {
			return i
		} else if len(rest) > 0 || i == 0 {
			continue
		}
		before := line[:max(bytes.LastIndexByte(line[:i-1], ' '), 0)]
		best := -1
		for _, method := range methods {
			if start := len(before) - len(method); bytes.HasSuffix(before, []byte(method)) && (best < 0 || start < best) {
				best = start
			}
		}
		return best
	}
	return -1
}
