// Package sip follows the signalling in a capture, to say which call an RTP
// stream belongs to and what its payload types mean.
//
// It reads SIP over UDP and TCP on any port. It also takes the SDP in RTSP,
// MGCP and text Megaco, though not their transactions.
package sip

import (
	"bytes"
	"slices"
	"strconv"
	"strings"

	"github.com/vocfile/vocfile/pcap2store/internal/packet"
)

const (
	maxMessage = packet.MaxSIP
	maxField   = 256 // bytes kept of a Call-ID, From or To
)

var (
	versions = []string{"SIP/2.0", "RTSP/1.0"}
	// methods are needed to find where a message begins in the middle of a TCP stream.
	methods = []string{
		"INVITE", "ACK", "BYE", "CANCEL", "OPTIONS", "REGISTER", "PRACK", "UPDATE", "INFO", "SUBSCRIBE", "NOTIFY",
		"REFER", "MESSAGE", "PUBLISH", "DESCRIBE", "ANNOUNCE", "SETUP", "PLAY", "RECORD", "TEARDOWN",
	}
	// nameHeaders are those of RFC 3325, 5806 and 7044, and the draft before the first.
	nameHeaders = []string{"P-Asserted-Identity", "P-Preferred-Identity", "Remote-Party-ID", "Diversion", "History-Info"}
)

type message struct {
	sip    bool
	status int    // 0 in a request
	method string // that of the request, in a response too

	sequence uint32 // of the CSeq

	callID   string
	from, to nameAddr
	// names are those in the headers that say more of who calls, or is called.
	names          []nameAddr
	requestURI     string
	replaces       string // a Call-ID
	requiresSIPREC bool

	seq, size   uint32 // in a TCP stream
	length      int    // -1 if there is no Content-Length
	body        string
	contentType string
	encoding    string // empty unless the body is compressed
}

// headerEnd returns the length of the headers with their empty line, or -1.
func headerEnd(data []byte) int {
	end := -1
	for _, empty := range []string{"\n\r\n", "\n\n"} {
		if i := bytes.Index(data, []byte(empty)); i >= 0 {
			end = i + len(empty)
			data = data[:i+1]
		}
	}
	return end
}

// parseHeaders reads a start line and headers. Its strings point into text.
func parseHeaders(text string) (m message, ok bool) {
	first, rest, _ := strings.Cut(text, "\n")
	words := strings.Fields(first)
	if len(words) < 2 {
		return m, false
	}
	version := words[len(words)-1]
	if slices.Contains(versions, words[0]) {
		version = words[0]
		m.status, _ = strconv.Atoi(words[1])
	} else {
		m.method = words[0]
		m.requestURI = words[1]
	}
	if !slices.Contains(versions, version) {
		return m, false
	}
	m.sip = version == versions[0]
	m.length = -1
	for rest != "" {
		var field string
		field, rest = cutField(rest)
		name, value, _ := strings.Cut(field, ":")
		value = strings.TrimSpace(value)
		name = strings.TrimSpace(name)
		switch {
		case isHeader(name, "Call-ID", "i"):
			m.callID = value[:min(len(value), maxField)]
		case isHeader(name, "From", "f"):
			m.from = parseNameAddr(value)
		case isHeader(name, "To", "t"):
			m.to = parseNameAddr(value)
		case strings.EqualFold(name, "CSeq"):
			if words := strings.Fields(value); len(words) > 0 {
				n, _ := strconv.ParseUint(words[0], 10, 32)
				m.sequence = uint32(n)
				if m.status != 0 {
					m.method = words[len(words)-1]
				}
			}
		case strings.EqualFold(name, "Replaces"):
			callID, _, _ := strings.Cut(value, ";")
			m.replaces = limited(callID)
		case slices.ContainsFunc(nameHeaders, func(header string) bool { return strings.EqualFold(name, header) }):
			m.names = appendNames(m.names, value)
		case isHeader(name, "Content-Encoding", "e") && !strings.EqualFold(value, "identity"):
			m.encoding = value
		case isHeader(name, "Content-Type", "c"):
			m.contentType = value
		case strings.EqualFold(name, "Require"):
			m.requiresSIPREC = m.requiresSIPREC || strings.Contains(strings.ToLower(value), "siprec")
		case isHeader(name, "Content-Length", "l"):
			if n, err := strconv.ParseUint(value, 10, 30); err == nil {
				m.length = int(n)
			}
		}
	}
	return m, true
}

func isHeader(name, long, compact string) bool {
	return strings.EqualFold(name, long) || strings.EqualFold(name, compact)
}

// cutField takes one header off text, with the lines that continue it.
func cutField(text string) (field, rest string) {
	for at := 0; ; {
		i := strings.IndexByte(text[at:], '\n')
		if i < 0 {
			return text, ""
		}
		at += i + 1
		goesOn := at < len(text) && (text[at] == ' ' || text[at] == '\t')
		if !goesOn {
			return text[:at], text[at:]
		}
	}
}

// parseDatagram reads a message that fills a datagram.
func parseDatagram(data []byte) (message, bool) {
	data = bytes.TrimLeft(data, "\r\n")
	if len(data) == 0 || data[0] < '!' || data[0] > 'z' {
		return message{}, false
	}
	line, _, _ := bytes.Cut(data, []byte("\n"))
	if bytes.Contains(line, []byte(versions[0])) {
		end := headerEnd(data)
		if end < 0 {
			end = len(data)
		}
		m, ok := parseHeaders(string(data[:end]))
		m.body = string(data[end:])
		return m, ok
	}
	if !bytes.Contains(data, []byte("m=audio")) {
		return message{}, false
	}
	m := message{body: string(data)}
	for line := range strings.Lines(m.body) { // MGCP names the call
		if id, ok := strings.CutPrefix(line, "C:"); ok {
			m.callID = strings.TrimSpace(id[:min(len(id), maxField)])
		}
	}
	return m, true
}
