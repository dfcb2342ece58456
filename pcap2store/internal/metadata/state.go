package metadata

import (
	"cmp"
	"errors"
	"slices"
	"strings"
)

// maxItems is how many sessions, participants and streams are remembered, and how many of anything one of those may list.
const maxItems = 64

// Name is how a participant is known.
type Name struct{ URI, Display string }

type session struct {
	id      string
	callIDs []string
	// parties are the caller and the callee. One who has gone stays until another takes that place.
	parties [2]*participant
}

type participant struct {
	id       string
	names    []Name
	sessions []string
	sends    []string
	hasLeft  bool
	isCaller bool // an extension says so
}

type stream struct{ id, session, label string }

// State is all that has been said in one recording session. The zero value knows nothing.
type State struct {
	sessions     []*session
	participants []*participant
	streams      []*stream
}

// Take applies a document, complete or partial. After an error nothing has changed.
func (s *State) Take(document string) error {
	root, err := parse(document)
	if err != nil {
		return err
	}
	if root.name != "recording" && root.name != "recording_metadata" {
		return errors.New("it does not describe a recording")
	}
	earlier := s.sessions
	if !strings.EqualFold(root.first("datamode"), "partial") {
		*s = State{}
	}
	var mentioned []*participant
	for _, e := range root.children {
		switch e.name {
		case "session":
			s.takeSession(e)
		case "participant", "participantsessionassoc", "participantstreamassoc":
			mentioned = with(mentioned, s.takeParticipant(e))
		case "stream":
			s.takeStream(e)
		}
	}
	if len(s.sessions) == 0 {
		s.sessions = []*session{{}}
	}
	for _, own := range s.sessions {
		if i := slices.IndexFunc(earlier, own.continues); i >= 0 {
			own.parties = earlier[i].parties
		}
		own.chooseParties(s.participantsOf(own.id, slices.Concat(mentioned, s.participants)))
	}
	return nil
}

// AreOtherCalls reports whether two lists of Call-IDs both have some, and none in common.
func AreOtherCalls(a, b []string) bool {
	return len(a) > 0 && len(b) > 0 && !slices.ContainsFunc(a, func(id string) bool { return slices.Contains(b, id) })
}

func (s *session) continues(earlier *session) bool { return s.id == earlier.id }

// chooseParties leaves each party its role. One that is free goes to the first who has none, unless an extension names the caller.
func (s *session) chooseParties(all []*participant) {
	for role, p := range s.parties {
		if i := slices.IndexFunc(all, func(other *participant) bool { return p != nil && other.id == p.id }); i >= 0 {
			s.parties[role] = all[i]
		}
	}
	for role, p := range s.parties {
		if isPresent := slices.Contains(all, p) && !p.hasLeft; isPresent {
			continue
		}
		isFree := func(other *participant) bool {
			return !slices.Contains(s.parties[:], other) && (p == nil || !other.hasLeft)
		}
		if i := slices.IndexFunc(all, isFree); i >= 0 {
			s.parties[role] = all[i]
		}
	}
	if i := slices.IndexFunc(all, func(p *participant) bool { return p.isCaller }); i >= 0 && all[i] != s.parties[0] {
		s.parties = [2]*participant{all[i], s.parties[0]}
	}
}

// entry returns the item that is wanted, or else adds a fresh one in place of the oldest.
func entry[T any](items *[]*T, fresh T, wanted func(*T) bool) *T {
	if i := slices.IndexFunc(*items, wanted); i >= 0 {
		return (*items)[i]
	}
	*items = with(*items, &fresh)
	return &fresh
}

// with adds an item that a list lacks.
func with[T comparable](items []T, item T) []T {
	var none T
	if item == none || slices.Contains(items, item) {
		return items
	}
	return append(items[max(len(items)+1-maxItems, 0):], item)
}

func (s *State) takeSession(e *element) {
	id := e.attribute("session_id", "id")
	if wasImplied := len(s.sessions) == 1 && s.sessions[0].id == ""; wasImplied {
		s.sessions[0].id = id
	}
	own := entry(&s.sessions, session{id: id}, func(other *session) bool { return other.id == id })
	for _, value := range e.all("sipsessionid") {
		callID, _, _ := strings.Cut(value.value(), ";") // a Session-ID goes on with the far end's
		own.callIDs = with(own.callIDs, callID)
	}
}

func (s *State) takeStream(e *element) {
	id := e.attribute("stream_id", "id")
	own := entry(&s.streams, stream{id: id}, func(other *stream) bool { return other.id == id })
	own.session = cmp.Or(e.attribute("session_id", "session"), own.session)
	own.label = cmp.Or(e.first("label"), own.label)
}

// takeParticipant takes a participant or one of its associations, which the drafts have within it.
func (s *State) takeParticipant(e *element) *participant {
	id := e.attribute("participant_id", "id")
	p := entry(&s.participants, participant{id: id}, func(other *participant) bool { return other.id == id })
	p.sessions = with(p.sessions, e.attribute("session_id", "session"))
	if names := namesIn(e); len(names) > 0 {
		for _, earlier := range p.names {
			names = with(names, earlier)
		}
		p.names = names
	}
	if e.name == "participantstreamassoc" || len(e.all("send"))+len(e.all("recv")) > 0 {
		p.sends = nil
		for _, send := range e.all("send") {
			p.sends = with(p.sends, send.value())
		}
	}
	if e.first("disassociate-time") != "" {
		p.hasLeft = true
	} else if e.first("associate-time") != "" {
		p.hasLeft = false
	}
	if calling := e.first("callingparty"); calling != "" {
		p.isCaller = calling == "true"
	}
	return p
}

func namesIn(e *element) (names []Name) {
	for _, nameID := range e.all("nameid") {
		names = with(names, Name{nameID.attribute("aor"), nameID.first("name")})
	}
	for _, aor := range e.all("aor") {
		names = with(names, Name{aor.value(), e.first("name")})
	}
	return names
}

// Size returns about how many bytes it holds.
func (s *State) Size() int {
	const item = 128
	size := item * (len(s.sessions) + len(s.streams))
	for _, p := range s.participants {
		size += item * (1 + len(p.names) + len(p.sends) + len(p.sessions))
	}
	return size
}

// Role says who sends a stream.
type Role uint8

// The roles. Unknown is also that of a stream which mixes several parties, or comes from a further one.
const (
	Unknown Role = iota
	Caller
	Callee
)

// Stream is what is known of one recorded stream.
type Stream struct {
	// Session and Sender are the identifiers of its session and of the one participant who sends it.
	Session, Sender string
	CallIDs         []string
	Caller, Callee  Name
	// Names has every name of every participant.
	Names []Name
	Role  Role
}

// Stream describes the stream with some label.
func (s *State) Stream(label string) (found Stream) {
	var own stream
	for _, other := range s.streams {
		if other.label == label {
			own = *other
		}
	}
	call := new(session)
	for _, other := range s.sessions {
		isImplied := len(s.sessions) == 1 && (own.session == "" || other.id == "")
		if other.id == own.session || isImplied {
			call = other
		}
	}
	found.Session = cmp.Or(own.session, call.id)
	found.CallIDs = slices.Clone(call.callIDs)
	found.Caller = call.parties[0].name()
	found.Callee = call.parties[1].name()
	senders := 0
	for _, p := range s.participantsOf(found.Session, s.participants) {
		found.Names = append(found.Names, p.names...)
		if slices.Contains(p.sends, own.id) && (!p.hasLeft || !s.hasPresentSender(own.id)) {
			senders++
			found.Sender = p.id
			found.Role = call.roleOf(p)
		}
	}
	if senders > 1 {
		found.Sender = ""
		found.Role = Unknown
	}
	return found
}

func (s *session) roleOf(p *participant) Role {
	switch p {
	case s.parties[0]:
		return Caller
	case s.parties[1]:
		return Callee
	}
	return Unknown
}

func (p *participant) name() Name {
	if p == nil || len(p.names) == 0 {
		return Name{}
	}
	return p.names[0]
}

func (s *State) hasPresentSender(streamID string) bool {
	return slices.ContainsFunc(s.participants, func(p *participant) bool { return !p.hasLeft && slices.Contains(p.sends, streamID) })
}

// participantsOf returns those among some participants who are in a session.
func (s *State) participantsOf(sessionID string, among []*participant) []*participant {
	return slices.DeleteFunc(slices.Clone(among), func(p *participant) bool {
		return len(s.sessions) > 1 && !slices.Contains(p.sessions, sessionID)
	})
}
