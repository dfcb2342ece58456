package sip

import (
	"bytes"
	"slices"

	"github.com/vocfile/vocfile/internal/recent"
	"github.com/vocfile/vocfile/pcap2store/internal/packet"
)

const (
	maxTCPFlows = 4096    // with part of a message waiting
	maxTCPBytes = 8 << 20 // waiting in all flows
	maxRuns     = 64      // separate pieces waiting in one flow
	maxRunBytes = 4 * maxMessage
	// maxHeadless is how much is kept of text whose start line has not come.
	maxHeadless = 16 << 10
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
	flows    *recent.Map[packet.Flow, []run]
	tooLong  int64
	segments int64 // that may be part of a message
}

func newTCPReader() tcpReader {
	return tcpReader{flows: recent.New[packet.Flow, []run](maxTCPFlows, maxTCPBytes, nil)}
}

func (t *tcpReader) add(d *packet.Datagram, found func(message)) {
	runs, waiting := t.flows.Get(d.Flow)
	if !waiting && !isText(d.Payload) {
		return
	}
	if len(d.Payload) > 0 {
		t.segments++
	}
	runs, r := merge(runs, run{seq: d.Seq, data: d.Payload})
	if len(r.data) >= r.need {
		runs = append(runs, t.extract(r, found)...)
	} else {
		runs = append(runs, r)
	}
	runs, size := latest(runs)
	if len(runs) == 0 {
		t.flows.Delete(d.Flow)
	} else {
		t.flows.Put(d.Flow, runs, size)
	}
}

// latest drops the oldest runs that are beyond the limits, and returns the rest with their bytes.
func latest(runs []run) (kept []run, size int) {
	for i, r := range slices.Backward(runs) {
		if size+len(r.data) > maxRunBytes || len(runs)-i > maxRuns {
			return slices.Delete(runs, 0, i+1), size
		}
		size += len(r.data)
	}
	return runs, size
}

func isText(b []byte) bool { return !slices.ContainsFunc(b[:min(len(b), 16)], isControl) }

func isControl(c byte) bool {
	isSpace := c == '\r' || c == '\n' || c == '\t'
	return c < ' ' && !isSpace
}

// merge takes out the runs that a segment touches, and joins them with it.
// Where bytes overlap, the earlier in sequence win.
func merge(runs []run, r run) (others []run, joined run) {
	owned := false // r.data is a copy, and no longer the segment's memory
	runs = slices.DeleteFunc(runs, func(other run) bool {
		isFirst := int32(r.seq-other.seq) < 0
		first := other
		second := r
		if isFirst {
			first, second = second, first
		}
		at := int(second.seq - first.seq)
		if at < 0 || at > len(first.data) {
			return false
		}
		if isFirst && !owned {
			first.data = slices.Clone(first.data)
		}
		first.data = append(first.data, second.data[min(len(first.data)-at, len(second.data)):]...)
		r = first
		owned = true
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
			if extra := len(r.data) - maxHeadless; extra > maxHeadless {
				r = run{seq: r.seq + uint32(extra), data: r.data[extra:]}
			}
			break
		}
		size := headerEnd(r.data[start:])
		if size < 0 && len(r.data)-start <= maxMessage {
			break
		} else if size < 0 {
			t.tooLong++
			r = run{seq: r.seq + uint32(len(r.data))}
			break
		}
		m, ok := parseHeaders(string(r.data[start : start+size]))
		end := start + size + max(m.length, 0)
		if end-start > maxMessage {
			t.tooLong++
			ok = false
			end = start + size
		}
		if end > len(r.data) {
			r.need = end
			break
		}
		if ok {
			m.body = string(r.data[start+size : end])
			m.seq = r.seq + uint32(start)
			m.size = uint32(end - start)
			found(m)
		}
		if len(left) == 0 && start > 0 {
			left = append(left, run{seq: r.seq, data: slices.Clone(r.data[:start])})
		}
		r = run{seq: r.seq + uint32(end), data: r.data[end:]}
	}
	if len(r.data) > 0 {
		left = append(left, r)
	}
	return left
}

// findStart returns the offset of the first start line in data, or -1. It need
// not begin a line, since a body may end without a line end.
func findStart(data []byte) int {
	first := -1
	for _, version := range versions {
		for at := 0; ; {
			i := bytes.Index(data[at:], []byte(version))
			if i < 0 {
				break
			}
			i += at
			at = i + len(version)
			if start := startAround(data, i, at); start >= 0 {
				first = start
				data = data[:start]
				break
			}
		}
	}
	return first
}

// startAround returns the start of the line whose version is data[from:to], if
// that is a status line or a request line, and otherwise -1.
func startAround(data []byte, from, to int) int {
	const maxURI = 1024
	rest := data[to:]
	hasStatus := len(rest) >= 2 && rest[0] == ' ' && isStatusClass(rest[1])
	if hasStatus {
		return from
	}
	endsLine := len(rest) > 0 && (rest[0] == '\r' || rest[0] == '\n')
	followsSpace := from > 0 && data[from-1] == ' '
	if !endsLine || !followsSpace {
		return -1
	}
	near := max(from-maxURI, 0)
	beforeURI := near + max(bytes.LastIndexByte(data[near:from-1], ' '), 0)
	before := data[:beforeURI]
	start := -1
	for _, method := range methods {
		if at := len(before) - len(method); bytes.HasSuffix(before, []byte(method)) && (start < 0 || at < start) {
			start = at
		}
	}
	return start
}

func isStatusClass(digit byte) bool { return digit >= '1' && digit <= '6' }
