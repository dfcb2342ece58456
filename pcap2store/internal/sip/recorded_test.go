package sip

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	kit "github.com/vocfile/vocfile/internal/testkit"
	"github.com/vocfile/vocfile/pcap2store/internal/packet"
)

var (
	ann = kit.Participant{User: "ann", Label: "1"}
	bob = kit.Participant{User: "bob", Label: "2"}
)

// session is a recording session from A to B, with the streams 1 and 2.
type session struct {
	kit.RecordingSession
	table *Table
}

var labels = []string{"1", "2"}

var accepted = kit.Labelled(kit.B, labels, "a=recvonly", "97 SMV/8000")

func record(metadata, answer string, headers ...string) *session {
	s := &session{kit.RecordingSession{CallID: "copy", Client: kit.A, Transport: "UDP"}, NewTable()}
	request := s.Request("INVITE", kit.Labelled(kit.A, labels, "a=sendonly", "97 SMV/8000"), metadata, headers...)
	s.table.Add(&packet.Datagram{Flow: *between("AB"), Payload: request})
	s.table.Add(&packet.Datagram{Flow: *between("BA"), Payload: kit.Message(request).Response(200, answer)})
	s.ToTag = "recorder"
	return s
}

func (s *session) update(metadata string) {
	s.table.Add(&packet.Datagram{Flow: *between("AB"), Payload: s.Request("UPDATE", "", metadata)})
}

func (s *session) stream(label uint16) *Binding {
	step := 2 * (label - 1)
	flow := packet.NewFlow(kit.Port(kit.A, kit.A.Port()+step), kit.Port(kit.B, kit.B.Port()+step))
	b := s.table.Lookup(&flow, 97, 0)
	b.NameOthers()
	return &b
}

func parties(r *Recorded) string { return fmt.Sprint(r.CallIDs, " ", r.From.Name, ">", r.To.Name) }

func TestARecordedStreamIsOfTheCallInTheMetadata(t *testing.T) {
	s := record(kit.Metadata("call", ann, bob), accepted)
	for label, want := range map[uint16]Side{1: ByCaller, 2: ByCallee} {
		b := s.stream(label)
		if parties(b.Recorded) != "[call] ANN>BOB" || b.Recorded.SentBy != want || len(b.Recorded.Others) > 0 {
			t.Errorf("stream %d: %+v", label, b.Recorded)
		}
		if !b.In("call") || !b.In("copy") {
			t.Errorf("stream %d is not in both calls", label)
		}
	}
}

func TestWithoutMetadataTheSessionsOwnPartiesAreKept(t *testing.T) {
	if r := record("", accepted).stream(1).Recorded; r != nil {
		t.Errorf("an ordinary call: %+v", r)
	}
	want := []Party{{URI: "sip:border@example.net"}, {URI: "sip:recorder@example.net"}}
	if r := record("", accepted, "Require: timer, SIPREC").stream(1).Recorded; r == nil || !slices.Equal(r.Others, want) {
		t.Errorf("%+v", r)
	}
}

func TestWhenAStreamIsGivenToAnother(t *testing.T) {
	for name, c := range map[string]struct {
		metadata string
		want     bool
	}{
		"the same again":        {kit.Metadata("call", ann, bob), false},
		"the far party changes": {kit.Metadata("call", kit.Participant{User: "eve", Label: "1"}, bob), false},
		"its sender changes":    {kit.Metadata("call", ann, kit.Participant{User: "eve", Label: "2"}), true},
		"another call":          {kit.Metadata("next", ann, bob), true},
	} {
		s := record(kit.Metadata("call", ann, bob), accepted)
		b := s.stream(2)
		s.update(c.metadata)
		if s.stream(2).RecordsOther(b) != c.want {
			t.Errorf("%s: want %v", name, c.want)
		}
		if c.want && (b.NameOthers() || parties(b.Recorded) != "[call] ANN>BOB") {
			t.Errorf("%s: the earlier speech is given to %+v", name, b.Recorded)
		}
	}
}

func TestLaterMetadataAddsNamesAndForgetsNone(t *testing.T) {
	s := record(kit.Metadata("call", ann, bob), accepted)
	b := s.stream(1)
	version := s.table.Version()
	s.update(kit.Metadata("call", ann, kit.Participant{User: "eve", Label: "2"}))
	if !s.table.Changed(between("AB"), version) || !b.NameOthers() || b.NameOthers() {
		t.Error("it does not change just once")
	}
	if got := fmt.Sprint(b.Recorded); !strings.Contains(got, "BOB") || !strings.Contains(got, "EVE") {
		t.Error(got)
	}
}

func TestMetadataThatCannotBeReadIsNoted(t *testing.T) {
	s := record(kit.Metadata("call", ann, bob), accepted)
	s.update("<recording><session>")
	if r := s.stream(1).Recorded; parties(r) != "[call] ANN>BOB" || !strings.Contains(r.Problem, "is not used") {
		t.Errorf("%+v", r)
	}
}

func TestAStreamThatTheRecorderDeclinesIsNotKept(t *testing.T) {
	s := record(kit.Metadata("call", ann, bob), strings.Replace(accepted, "m=audio 50002", "m=audio 0", 1))
	if got := s.stream(1).NotKept; !slices.Equal(got, []string{"SMV"}) {
		t.Error(got)
	}
}
