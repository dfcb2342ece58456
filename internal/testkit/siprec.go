package testkit

import (
	"fmt"
	"net/netip"
	"regexp"
	"slices"
	"strings"
)

// Participant is someone in a recorded call, and the label of the stream that they send.
type Participant struct{ User, Label string }

// Metadata returns a complete document of RFC 7865. The caller is first.
func Metadata(callID string, participants ...Participant) string {
	text := `<?xml version="1.0" encoding="UTF-8"?><recording xmlns="urn:ietf:params:xml:ns:recording:1"><datamode>complete</datamode>`
	text += fmt.Sprintf(`<session session_id="s-%s"><sipSessionID>%[1]s</sipSessionID></session>`, callID)
	for _, p := range participants {
		text += fmt.Sprintf(`<participant participant_id="p-%s"><nameID aor="sip:%[1]s@example.com"><name>%s</name></nameID></participant>`, p.User, strings.ToUpper(p.User))
		text += fmt.Sprintf(`<stream stream_id="m-%s" session_id="s-%s"><label>%[1]s</label></stream>`, p.Label, callID)
		text += fmt.Sprintf(`<participantsessionassoc participant_id="p-%s" session_id="s-%s"/>`, p.User, callID)
		text += fmt.Sprintf(`<participantstreamassoc participant_id="p-%s"><send>m-%s</send></participantstreamassoc>`, p.User, p.Label)
	}
	return text + "</recording>"
}

// Labelled returns a description with a stream for each label, on every other port from the first.
// The formats are as for SDP, and attribute is a line such as a=sendonly.
func Labelled(first netip.AddrPort, labels []string, attribute string, formats ...string) (text string) {
	for i, label := range labels {
		session, media, _ := strings.Cut(SDP(Port(first, first.Port()+2*uint16(i)), formats...), "m=")
		if i == 0 {
			text = session
		}
		text += "m=" + media + "a=label:" + label + "\r\n" + attribute + "\r\n"
	}
	return text
}

// RecordingSession writes the requests of a recording client (RFC 7866).
type RecordingSession struct {
	CallID    string
	Client    netip.AddrPort
	Transport string
	ToTag     string // empty until it has been answered
	Sequence  int    // of its last request
}

// Request returns its next one. Either part of the body may be empty.
func (s *RecordingSession) Request(method, sdp, metadata string, headers ...string) []byte {
	if method != "ACK" {
		s.Sequence++
	}
	to := "<sip:recorder@example.net>"
	if s.ToTag != "" {
		to += ";tag=" + s.ToTag
	}
	lines := []string{
		method + " sip:recorder@example.net SIP/2.0",
		fmt.Sprintf("Via: SIP/2.0/%s %v;branch=z9hG4bK-%s-%d-%s", s.Transport, s.Client, s.CallID, s.Sequence, method),
		"From: <sip:border@example.net>;tag=border",
		"To: " + to,
		"Call-ID: " + s.CallID,
		fmt.Sprintf("CSeq: %d %s", s.Sequence, method),
		fmt.Sprintf("Contact: <sip:border@%v;transport=%s>;+sip.src", s.Client, strings.ToLower(s.Transport)),
	}
	return withBody(append(lines, headers...), sdp, metadata)
}

func withBody(lines []string, sdp, metadata string) []byte {
	const sdpType, metadataType = "Content-Type: application/sdp", "Content-Type: application/rs-metadata+xml"
	body := sdp + metadata
	switch {
	case sdp != "" && metadata != "":
		lines = append(lines, "Require: siprec", "Content-Type: multipart/mixed;boundary=part")
		body = "--part\r\n" + sdpType + "\r\n\r\n" + sdp + "\r\n--part\r\n" + metadataType + "\r\n\r\n" + metadata + "\r\n--part--\r\n"
	case sdp != "":
		lines = append(lines, sdpType)
	case metadata != "":
		lines = append(lines, metadataType)
	}
	return fmt.Appendf(nil, "%s\r\nContent-Length: %d\r\n\r\n%s", strings.Join(lines, "\r\n"), len(body), body)
}

// Message is the text of a SIP message.
type Message string

// Find returns the first group of each match of an expression, in which ^ and $ are the ends of a line.
func (m Message) Find(expression string) (found []string) {
	text := strings.ReplaceAll(string(m), "\r\n", "\n")
	for _, match := range regexp.MustCompile("(?m)"+expression).FindAllStringSubmatch(text, -1) {
		found = append(found, match[1])
	}
	return found
}

// Header returns the value of a header, or nothing.
func (m Message) Header(name string) string {
	return strings.Join(m.Find("^"+name+": (.*)$"), ", ")
}

// Kind returns the method of a request, or the status of a response.
func (m Message) Kind() string { return strings.Join(m.Find(`\A(?:SIP/2.0 )?(\w+)`), "") }

// Response returns one to a request (RFC 3261 section 8.2.6). A tag that it lacks is "recorder".
func (m Message) Response(status int, sdp string) []byte {
	lines := []string{fmt.Sprintf("SIP/2.0 %d Reason", status)}
	for _, name := range []string{"Via", "From", "Call-ID", "CSeq", "To"} {
		lines = append(lines, name+": "+m.Header(name))
	}
	if !strings.Contains(m.Header("To"), ";tag=") {
		lines[len(lines)-1] += ";tag=recorder"
	}
	return withBody(lines, sdp, "")
}

// HEP returns a datagram in version 3 of the Homer Encapsulation Protocol. Kind 1 is SIP, and 4 is RTP.
func HEP(src, dst netip.AddrPort, kind byte, payload []byte) []byte {
	family := byte(2)
	first := 3
	if src.Addr().Is6() {
		family = 10
		first = 5
	}
	chunk := func(id int, value ...byte) []byte { return append(Hex("0000 %04x %04x", id, 6+len(value)), value...) }
	chunks := slices.Concat(chunk(1, family), chunk(2, 17), chunk(first, src.Addr().AsSlice()...), chunk(first+1, dst.Addr().AsSlice()...),
		chunk(7, Hex("%04x", src.Port())...), chunk(8, Hex("%04x", dst.Port())...), chunk(11, kind), chunk(15, payload...))
	return append(Hex("48455033 %04x", 6+len(chunks)), chunks...)
}
