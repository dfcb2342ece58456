package metadata

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	kit "github.com/vocfile/vocfile/internal/testkit"
)

var (
	ann, bob = kit.Participant{User: "ann", Label: "2"}, kit.Participant{User: "bob", Label: "1"}
	complete = kit.Metadata("call", ann, bob)
)

func partial(elements string) string {
	return "<recording><dataMode>partial</dataMode>" + elements + "</recording>"
}

func describe(s Stream) string {
	return fmt.Sprintf("%v %s>%s %s", s.CallIDs, s.Caller.URI, s.Callee.URI, [...]string{"unknown", "caller", "callee"}[s.Role])
}

func TestWhoSendsTheStreamWithALabel(t *testing.T) {
	const annToBob = "[call] sip:ann@example.com>sip:bob@example.com "
	edited := func(pairs ...string) []string { return []string{strings.NewReplacer(pairs...).Replace(complete)} }
	for _, c := range []struct {
		name      string
		documents []string
		want      string
	}{
		{"by label, not by order", []string{complete}, annToBob + "callee"},
		{"with a prefix", edited("<?", "<?", "</", "</r:", "<", "<r:", "xmlns", "xmlns:r"), annToBob + "callee"},
		{"a Session-ID", edited(">call<", ">call; remote=far<"), annToBob + "callee"},
		{"no association with a stream", edited("participantstreamassoc", "other"), annToBob + "unknown"},
		{"a mixed stream", edited("<send>m-2", "<send>m-1"), annToBob + "unknown"},
		{"an extension names the caller", edited("BOB</name></nameID>", "BOB</name></nameID><callingParty>true</callingParty>"),
			"[call] sip:bob@example.com>sip:ann@example.com caller"},
		{"a draft", []string{`<recording><session id="s"/><participant id="a"><aor>100</aor><send>m</send></participant>
			<participant id="b"><aor>200</aor></participant><stream id="m" session="s"><label>1</label></stream></recording>`}, "[] 100>200 caller"},
		{"a party is named later", append(edited(`<nameID aor="sip:bob@example.com"><name>BOB</name></nameID>`, ""),
			partial(`<participant participant_id="p-bob"><nameID aor="sip:bob@example.com"/></participant>`)), annToBob + "callee"},
		{"the parties exchange streams", []string{complete, partial(`<participantstreamassoc participant_id="p-ann"><send>m-1</send></participantstreamassoc>
			<participantstreamassoc participant_id="p-bob"><send>m-2</send></participantstreamassoc>`)}, annToBob + "caller"},
		{"a complete document replaces all", []string{complete, kit.Metadata("next", kit.Participant{User: "eve", Label: "1"})}, "[next] sip:eve@example.com> caller"},
		{"listed again in another order", []string{complete, kit.Metadata("call", bob, ann)}, annToBob + "callee"},
		{"only the callee is left", []string{complete, kit.Metadata("call", bob)}, annToBob + "callee"},
		{"the callee hands over", []string{complete, kit.Metadata("call", ann, kit.Participant{User: "eve", Label: "1"})}, "[call] sip:ann@example.com>sip:eve@example.com callee"},
		{"a further session calls one who is known", []string{complete, partial(`<session session_id="2"/><stream stream_id="m-1" session_id="2"/>
			<participant participant_id="p-eve" session_id="2"><nameID aor="eve"/></participant><participantsessionassoc participant_id="p-bob" session_id="2"/>`)},
			"[] eve>sip:bob@example.com callee"},
		{"Latin-1", edited("UTF-8", "ISO-8859-1", "sip:ann", "sip:\xe5sa"), "[call] sip:åsa@example.com>sip:bob@example.com callee"},
	} {
		var s State
		for _, document := range c.documents {
			if err := s.Take(document); err != nil {
				t.Errorf("%s: %v", c.name, err)
			}
		}
		if got := describe(s.Stream("1")); got != c.want {
			t.Errorf("%s: %s, want %s", c.name, got, c.want)
		}
	}
}

func TestABrokenDocumentChangesNothing(t *testing.T) {
	for document, want := range map[string]string{
		complete[:len(complete)-20]:          "unexpected EOF",
		" ":                                  "empty",
		"<html/>":                            "does not describe a recording",
		partial(strings.Repeat("<a>", 16)):   "more than 16 deep",
		partial(strings.Repeat(" ", 48<<10)): "48 KiB",
		`<!DOCTYPE r [<!ENTITY e "x">]><r>&e;</r>`:     "entity",
		`<recording><label>` + "\xff" + `</recording>`: "UTF-8",
	} {
		var s State
		s.Take(complete)
		before := describe(s.Stream("1"))
		if err := s.Take(document); err == nil || !strings.Contains(err.Error(), want) || describe(s.Stream("1")) != before {
			t.Errorf("%.40q: %v, want %s", document, err, want)
		}
	}
}

func TestEndlessUpdatesAreNotAllRemembered(t *testing.T) {
	var s State
	for n := range 1000 {
		s.Take(partial(fmt.Sprintf(`<participant participant_id="%d"><nameID aor="sip:%[1]d@x"/></participant>`, n)))
	}
	if names := s.Stream("").Names; len(names) != 64 || names[63].URI != "sip:999@x" {
		t.Error(names)
	}
}

func FuzzTake(f *testing.F) {
	f.Add(complete, partial(`<participant id="p-ann"><disassociate-time>1</disassociate-time></participant>`))
	f.Fuzz(func(t *testing.T, first, second string) {
		var s State
		s.Take(first)
		s.Take(second)
		for _, name := range s.Stream("1").Names {
			if len(name.URI) > maxField || strings.ContainsAny(name.URI+name.Display, "\r\n") {
				t.Errorf("%q", name)
			}
		}
	})
}

func TestADocumentMayReachTheLimits(t *testing.T) {
	deepest := partial(strings.Repeat("<a>", 15) + strings.Repeat("</a>", 15))
	largest := partial(strings.Repeat(" ", 48<<10-len(partial(""))))
	for _, document := range []string{deepest, largest, "\ufeff\r\n" + complete} {
		if err := new(State).Take(document); err != nil {
			t.Errorf("%.40q: %v", document, err)
		}
	}
}

func TestOneWhoHasLeftSendsUntilAnotherDoes(t *testing.T) {
	const (
		bobLeaves  = `<participantsessionassoc participant_id="p-bob"><disassociate-time>1</disassociate-time></participantsessionassoc>`
		bobReturns = `<participantsessionassoc participant_id="p-bob"><associate-time>2</associate-time></participantsessionassoc>`
		eveSends   = `<participant participant_id="p-eve"><nameID aor="eve"/><send>m-1</send></participant>`
	)
	var s State
	s.Take(complete)
	for _, c := range []struct{ update, sender, callee string }{
		{bobLeaves, "p-bob", "sip:bob@example.com"},
		{eveSends, "p-eve", "eve"},
		{bobReturns, "", "eve"}, // now it is a mix
	} {
		s.Take(partial(c.update))
		if got := s.Stream("1"); got.Sender != c.sender || got.Callee.URI != c.callee {
			t.Errorf("after %s: %+v", c.update, got)
		}
	}
}

func TestAParticipantKeepsEveryNameWithTheLatestFirst(t *testing.T) {
	var s State
	s.Take(complete)
	s.Take(partial(`<participant participant_id="p-ann"><nameID aor="tel:7"><name> Night
		Watch </name></nameID></participant>`))
	want := []Name{{"tel:7", "Night Watch"}, {"sip:ann@example.com", "ANN"}, {"sip:bob@example.com", "BOB"}}
	if got := s.Stream("1"); !slices.Equal(got.Names, want) || got.Caller != want[0] {
		t.Errorf("%+v", got)
	}
}

func TestOnlyCallIDsWithNoneInCommonAreOtherCalls(t *testing.T) {
	for _, c := range []struct {
		a, b string
		want bool
	}{{"x", "y", true}, {"x y", "y z", false}, {"x", "", false}, {"", "y", false}} {
		if AreOtherCalls(strings.Fields(c.a), strings.Fields(c.b)) != c.want {
			t.Errorf("%q and %q: want %v", c.a, c.b, c.want)
		}
	}
}

func TestSizeFollowsWhatIsRemembered(t *testing.T) {
	var s State
	s.Take(kit.Metadata("call", ann))
	alone := s.Size()
	s.Take(complete)
	together := s.Size()
	s.Take(kit.Metadata("call", ann))
	if alone <= 0 || together <= alone || s.Size() != alone {
		t.Errorf("%d with one, %d with two, and %d with one again", alone, together, s.Size())
	}
}

func TestASessionMayBeNamedAfterItsParticipants(t *testing.T) {
	var s State
	s.Take(`<recording><participant id="a"><aor>100</aor><send>m</send></participant><stream id="m"><label>1</label></stream></recording>`)
	s.Take(partial(`<session id="s"><sipSessionID>call</sipSessionID></session>`))
	if got := describe(s.Stream("1")); got != "[call] 100> caller" {
		t.Error(got)
	}
}
