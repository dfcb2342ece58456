package pcap2store_test

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	kit "github.com/vocfile/vocfile/internal/testkit"
	"github.com/vocfile/vocfile/pcap2store"
)

// recordingSession is a captured one, from A to a recorder at B, with the streams 1 and 2.
type recordingSession struct {
	kit.RecordingSession
	packets []kit.Captured
}

func (s *recordingSession) exchange(at time.Duration, method, metadata string) {
	var offer, answer string
	if method == "INVITE" {
		offer = kit.Labelled(kit.A, []string{"1", "2"}, "a=sendonly", smv0)
		answer = kit.Labelled(kit.B, []string{"1", "2"}, "a=recvonly", smv0)
	}
	request := s.Request(method, offer, metadata)
	s.ToTag = "recorder"
	s.packets = append(s.packets, kit.Signal(at-4*time.Millisecond, kit.A, kit.B, request)...)
	s.packets = append(s.packets, kit.Signal(at-2*time.Millisecond, kit.B, kit.A, kit.Message(request).Response(200, answer))...)
}

func TestACapturedRecordingSession(t *testing.T) {
	type step struct {
		at               time.Duration
		method, metadata string
	}
	ann, bob := kit.Participant{User: "ann", Label: "2"}, kit.Participant{User: "bob", Label: "1"}
	both := kit.Metadata("call", ann, bob)
	whole := smv(kit.Sender{})
	before := kit.Sender{Codec: kit.SMV}.Send(kit.Speech("evc")[:250])
	after := kit.Sender{Codec: kit.SMV, Seq: 250, TS: 250 * 160, Start: 5 * time.Second}.Send(kit.Speech("evc")[250:])
	for _, c := range []struct {
		name  string
		steps []step
		calls []*kit.Call
		want  string
		note  string
	}{
		{"metadata in the INVITE", []step{{0, "INVITE", both}}, []*kit.Call{whole}, "call ann>bob callee", ""},
		{"no metadata", []step{{0, "INVITE", ""}}, []*kit.Call{whole}, "session border>recorder caller", ""},
		{"named by an UPDATE", []step{{0, "INVITE", kit.Metadata("call", ann)}, {5e9, "UPDATE", both}}, []*kit.Call{whole}, "call ann>bob callee", ""},
		{"named by the BYE", []step{{0, "INVITE", kit.Metadata("call", ann)}, {12e9, "BYE", both}}, []*kit.Call{whole}, "call ann>bob callee", ""},
		{"the caller has left by the BYE", []step{{0, "INVITE", both}, {12e9, "BYE", kit.Metadata("call", bob)}}, []*kit.Call{whole}, "call ann>bob callee", ""},
		{"broken metadata", []step{{0, "INVITE", both[:200]}}, []*kit.Call{whole}, "session > ", "metadata of its recording session is not used"},
		{"a broken update", []step{{0, "INVITE", both}, {5e9, "UPDATE", "<"}}, []*kit.Call{whole}, "call ann>bob callee", "is not used"},
		{"the session gets another Call-ID", []step{{0, "INVITE", both}, {5e9, "UPDATE", strings.Replace(both, ">call<", ">next<", 1)}},
			[]*kit.Call{before, after}, "call ann>bob callee, next ann>bob callee", ""},
		{"the stream is given to the next call", []step{{0, "INVITE", both}, {5e9, "INVITE", kit.Metadata("next", kit.Participant{User: "eve", Label: "1"}, ann)}},
			[]*kit.Call{before, after}, "call ann>bob callee, next eve>ann caller", ""},
	} {
		t.Run(c.name, func(t *testing.T) {
			s := recordingSession{RecordingSession: kit.RecordingSession{CallID: "session", Client: kit.Port(kit.A, 5060), Transport: "UDP"}}
			for _, step := range c.steps {
				s.exchange(step.at, step.method, step.metadata)
			}
			var got, notes []string
			for _, r := range extract(t, pcap2store.Options{}, kit.Pcap(kit.Merge(s.packets, whole.Over(kit.A, kit.B)))).holds(t, c.calls...).recordings {
				got = append(got, fmt.Sprintf("%s %s>%s %s", r.Stream.CallID, userOf(r.Stream.From), userOf(r.Stream.To), r.Stream.Sender))
				notes = append(notes, r.Stream.Notes...)
			}
			isNoted := slices.ContainsFunc(notes, func(note string) bool { return strings.Contains(note, c.note) })
			if strings.Join(got, ", ") != c.want || isNoted != (c.note != "") {
				t.Errorf("%q with the notes %q, want %q", got, notes, c.want)
			}
		})
	}
}

func userOf(uri string) string {
	user, _, _ := strings.Cut(strings.TrimPrefix(uri, "sip:"), "@")
	return user
}

func TestHEPFromASocketNamesTheCall(t *testing.T) {
	x, r := start(t, pcap2store.Options{Live: &pcap2store.LiveOptions{Jitter: time.Second, Idle: time.Minute}})
	caller, callee := kit.Port(kit.A, 5060), kit.Port(kit.B, 5060)
	for _, mirrored := range [][]byte{
		kit.HEP(caller, callee, 1, kit.SIP("INVITE", 0, "1", kit.SDP(kit.A, smv0))),
		kit.HEP(callee, caller, 1, kit.SIP("INVITE", 200, "1", kit.SDP(kit.B, smv0))),
		[]byte("HEP3\xff\xff"),
	} {
		x.Add(pcap2store.Datagram{Src: kit.A6, Dst: kit.B6, Arrival: time.Unix(0, int64(kit.Epoch)), Payload: mirrored})
	}
	call := smv(kit.Sender{})
	for _, p := range call.Packets {
		x.Add(pcap2store.Datagram{Src: kit.A, Dst: kit.B, Arrival: time.Unix(0, int64(p.At)), Payload: p.Wire()})
	}
	x.Close()
	if s := r.holds(t, call).recordings[0].Stream; s.CallID != "1" || s.From != "sip:unit7@example.com" {
		t.Errorf("%+v", s)
	}
}

func TestAnOpenCallOutlastsManyOthers(t *testing.T) {
	x, r := start(t, pcap2store.Options{Live: &pcap2store.LiveOptions{Jitter: time.Second, Idle: time.Minute}})
	say := func(src, dst netip.AddrPort, payload []byte) {
		x.Add(pcap2store.Datagram{Src: src, Dst: dst, Arrival: time.Unix(0, int64(kit.Epoch)), Payload: payload})
	}
	for n := range uint16(20000) {
		id, caller, callee := fmt.Sprint(n), kit.Port(kit.A, kit.A.Port()+n), kit.Port(kit.B, kit.B.Port()-n)
		say(kit.A, kit.B, kit.SIP("INVITE", 0, id, kit.SDP(caller, smv0)))
		say(kit.B, kit.A, kit.SIP("INVITE", 200, id, kit.SDP(callee, smv0)))
		if n > 0 {
			say(kit.A, kit.B, kit.SIP("BYE", 0, id, ""))
		}
	}
	call := smv(kit.Sender{})
	for _, p := range call.Packets {
		x.Add(pcap2store.Datagram{Src: kit.A, Dst: kit.B, Arrival: time.Unix(0, int64(p.At)), Payload: p.Wire()})
	}
	x.Close()
	if s := r.holds(t, call).recordings[0].Stream; s.CallID != "0" {
		t.Errorf("%+v", s)
	}
}

func TestAStreamThatTheRecorderDeclinesIsNamed(t *testing.T) {
	session := kit.RecordingSession{CallID: "session", Client: kit.Port(kit.A, 5060), Transport: "UDP"}
	offer := kit.SDP(kit.A, smv0) + "m=audio 4000 RTP/AVP 111\r\na=rtpmap:111 opus/48000/2\r\n"
	invite := session.Request("INVITE", offer, kit.Metadata("call"))
	answer := kit.Message(invite).Response(200, kit.SDP(kit.B, smv0)+"m=audio 0 RTP/AVP 111\r\n")
	capture := kit.Pcap(kit.Signal(-4e6, kit.A, kit.B, invite), kit.Signal(-2e6, kit.B, kit.A, answer), smv(kit.Sender{}).Over(kit.A, kit.B))
	if s := extract(t, pcap2store.Options{}, capture).streams[0]; !slices.Equal(s.NotKept, []string{"OPUS"}) {
		t.Errorf("%+v", s)
	}
}

func TestAPortIsGivenAgainToAClientThatStatesNone(t *testing.T) {
	first, second := smv(kit.Sender{}), smv(kit.Sender{SSRC: 2, Start: time.Minute})
	capture := kit.Pcap(kit.Dialog(0, kit.A, kit.B, "1", kit.SDP(kit.A, smv0), kit.SDP(kit.B, smv0)), first.Over(kit.A, kit.B),
		kit.Signal(12e9, kit.A, kit.B, kit.SIP("BYE", 0, "1", "")),
		kit.Dialog(time.Minute, kit.A, kit.B, "2", kit.SDP(kit.Port(kit.A, 9), smv0), kit.SDP(kit.B, smv0)), second.Over(kit.A, kit.B))
	if s := extract(t, pcap2store.Options{}, capture).holds(t, first, second).recordings[1].Stream; s.CallID != "2" {
		t.Errorf("%+v", s)
	}
}
