package siprec

import (
	"bytes"
	"fmt"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/emiago/sipgo/sip"
	kit "github.com/vocfile/vocfile/internal/testkit"
	"github.com/vocfile/vocfile/pcap2store"
)

func requestOf(t *testing.T, message []byte) *request {
	t.Helper()
	parser := sip.NewParser()
	parser.MaxMessageLength = maxMessage
	parsed, err := parser.ParseSIP(message)
	if err != nil {
		t.Fatal(err)
	}
	return &request{Request: parsed.(*sip.Request)}
}

func newClient() *kit.RecordingSession {
	return &kit.RecordingSession{CallID: "session", Client: kit.Port(kit.A, 5060), Transport: "UDP"}
}

func statusOf(refused *refusal) int {
	if refused == nil {
		return sip.StatusOK
	}
	return refused.status
}

// streamAfter returns what an Extractor makes of a stream that follows an INVITE with some metadata, as the server passes that on.
func streamAfter(t *testing.T, metadata string) (stream pcap2store.Stream) {
	t.Helper()
	invite := requestOf(t, newClient().Request("INVITE", kit.Labelled(kit.A, []string{"1"}, "a=sendonly", evrc), metadata))
	if refused := invite.check(); refused != nil {
		t.Fatal(refused)
	}
	answer := kit.Message(invite.String()).Response(200, kit.Labelled(kit.B, []string{"1"}, "a=recvonly", evrc))
	capture := kit.Pcap(
		kit.Signal(-time.Second, kit.A, kit.B, []byte(invite.String())),
		kit.Signal(-time.Millisecond, kit.B, kit.A, answer),
		kit.Sender{Codec: kit.EVRC}.Send(kit.Speech("evc")[:50]).Over(kit.A, kit.B),
	)
	x, err := pcap2store.New(pcap2store.Options{OnStream: func(s pcap2store.Stream) { stream = s }})
	if err != nil {
		t.Fatal(err)
	}
	if err := x.ReadCapture(t.Context(), bytes.NewReader(capture)); err != nil {
		t.Fatal(err)
	}
	x.Close()
	return stream
}

// This holds tooMuchMetadata above the limit of the metadata's reader. Otherwise the server
// would cut what can be used, and the recording would not say why it has no parties.
func TestMetadataIsCutOnlyBeyondWhatIsRead(t *testing.T) {
	document := kit.Metadata("call", kit.Participant{User: "ann", Label: "1"})
	padded := func(size int) string {
		return strings.Replace(document, "</recording>", strings.Repeat(" ", size-len(document))+"</recording>", 1)
	}
	const mostThatIsRead = 48<<10 - 1 // by docs/limits.md, less the end of its line in a multipart body
	if s := streamAfter(t, padded(mostThatIsRead)); s.From != "sip:ann@example.com" {
		t.Errorf("metadata within the limit gives %q, with %q", s.From, s.Notes)
	}
	if s := streamAfter(t, padded(200<<10)); s.Encoding != "EVRC0" || !strings.Contains(fmt.Sprint(s.Notes), "over the limit") {
		t.Errorf("metadata that was cut gives %q, with %q", s.Encoding, s.Notes)
	}
}

// RFC 3261 section 8.2.2.3. A call can always be ended.
func TestWhatARequestMayRequire(t *testing.T) {
	for _, c := range []struct {
		method, require string
		status          int
	}{
		{"INVITE", "SIPREC , Timer", 200},
		{"INVITE", "siprec,precondition", 420},
		{"UPDATE", "precondition", 420},
		{"ACK", "precondition", 200},
		{"BYE", "precondition", 200},
		{"SUBSCRIBE", "siprec", 405},
	} {
		r := requestOf(t, newClient().Request(c.method, "", "", "Require: "+c.require))
		if got := statusOf(r.check()); got != c.status {
			t.Errorf("%s that requires %s: %d, want %d", c.method, c.require, got, c.status)
		}
	}
}

// RFC 4028 section 9.
func TestWhoRefreshesASession(t *testing.T) {
	for _, c := range []struct {
		headers          []string
		expires, require string
	}{
		{nil, "", ""},
		{[]string{"Session-Expires: 0"}, "", ""},
		{[]string{"Session-Expires: soon"}, "", ""},
		{[]string{"Session-Expires: 90"}, "90;refresher=uas", ""},
		{[]string{"Session-Expires: 90", "Supported: 100rel, timer"}, "90;refresher=uac", "timer"},
		{[]string{"Session-Expires: 90; refresher=UAS", "Require: timer"}, "90;refresher=uas", "timer"},
		{[]string{"x: 90;refresher=uac", "k: timer"}, "90;refresher=uac", "timer"},
	} {
		r := requestOf(t, newClient().Request("INVITE", "", "", c.headers...))
		response := r.success(nil)
		timer := acceptTimer(r, response)
		answer := kit.Message(response.String())
		if answer.Header("Session-Expires") != c.expires || answer.Header("Require") != c.require {
			t.Errorf("%q is answered with\n%s", c.headers, answer)
		}
		if timer.isOurs != strings.HasSuffix(c.expires, "uas") {
			t.Errorf("%q: %+v", c.headers, timer)
		}
	}
}

// RFC 4028 section 10: the refresher acts at half the interval.
func TestWhenATimerIsDue(t *testing.T) {
	for _, c := range []struct {
		minutes                      time.Duration
		isOurs, refreshes, isExpired bool
	}{
		{29, true, false, false},
		{31, true, true, false},
		{61, true, true, false},
		{59, false, false, false},
		{61, false, false, true},
	} {
		timer := timer{interval: time.Hour, since: time.Now().Add(-c.minutes * time.Minute), isOurs: c.isOurs}
		if timer.needsRefresh() != c.refreshes || timer.hasExpired() != c.isExpired {
			t.Errorf("%+v", c)
		}
	}
	if none := (timer{}); none.needsRefresh() || none.hasExpired() {
		t.Error("a session without a timer is due")
	}
}

// RFC 3261 section 12.2.2.
func TestARequestThatWasOvertakenUndoesNoOffer(t *testing.T) {
	for _, c := range []struct {
		method, sdp, metadata string
		status                int
	}{
		{"INVITE", twoStreams, "", 500},
		{"INVITE", "", "", 500},
		{"UPDATE", twoStreams, "", 500},
		{"UPDATE", "", "<recording/>", 200},
		{"BYE", "", "", 200},
	} {
		dialog := session{server: new(Server), sequence: 5}
		refused := dialog.admit(requestOf(t, newClient().Request(c.method, c.sdp, c.metadata)))
		if statusOf(refused) != c.status || dialog.sequence != 5 {
			t.Errorf("%s with %d bytes of SDP: %d, and the last number is %d", c.method, len(c.sdp), statusOf(refused), dialog.sequence)
		}
	}
}

func TestOurRequestsGoOnlyToHostsThatAreAllowed(t *testing.T) {
	source := kit.Port(kit.A, 39999)
	for _, c := range []struct {
		name    string
		contact sip.Uri
		routes  []sip.Uri
		want    string
	}{
		{"an allowed address", sip.Uri{Host: "192.0.2.11", Port: 5070}, nil, "192.0.2.11:5070"},
		{"the default port", sip.Uri{Host: "192.0.2.11"}, nil, "192.0.2.11:5060"},
		{"a proxy", sip.Uri{Host: "192.0.2.11"}, []sip.Uri{{Host: "192.0.2.12"}}, "192.0.2.12:5060"},
		{"another host", sip.Uri{Host: "198.51.100.20"}, nil, source.String()},
		{"a name", sip.Uri{Host: "border.example.net"}, nil, source.String()},
	} {
		server := &Server{cfg: Config{Allowed: netip.MustParsePrefix("192.0.2.0/24").Contains}}
		dialog := session{server: server, peer: peer{transport: "TCP", source: source, target: c.contact, routes: c.routes}}
		if got := dialog.destination(); got != c.want {
			t.Errorf("%s: %s, want %s", c.name, got, c.want)
		}
	}
}
