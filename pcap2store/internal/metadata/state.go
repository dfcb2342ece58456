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
	if !strings.EqualFold(root.first("datamode"), "partial") {
		*s = State{}
	}
	for _, e := range root.children {
		switch e.name {
		case "session":
			s.takeSession(e)
		case "participant", "participantsessionassoc", "participantstreamassoc":
			s.takeParticipant(e)
		case "stream":
			s.takeStream(e)
		}
	}
	return nil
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
func (s *State) takeParticipant(e *element) {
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
	if joined, left := e.first("associate-time"), e.first("disassociate-time"); joined+left != "" {
		p.hasLeft = left != ""
	}
	if calling := e.first("callingparty"); calling != "" {
		p.isCaller = calling == "true"
	}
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
	if own.session == "" && len(s.sessions) == 1 {
		own.session = s.sessions[0].id
	}
	found.Session = own.session
	if i := slices.IndexFunc(s.sessions, func(other *session) bool { return other.id == own.session }); i >= 0 {
		found.CallIDs = slices.Clone(s.sessions[i].callIDs)
	}
	senders := 0
	for i, p := range s.participantsOf(own.session) {
		found.Names = append(found.Names, p.names...)
		role := Unknown
		switch i {
		case 0:
			role = Caller
			found.Caller = p.name()
		case 1:
			role = Callee
			found.Callee = p.name()
		}
		if slices.Contains(p.sends, own.id) && (!p.hasLeft || !s.hasPresentSender(own.id)) {
			senders++
			found.Sender = p.id
			found.Role = role
		}
	}
	if senders > 1 {
		found.Sender = ""
		found.Role = Unknown
	}
	return found
}

func (p *participant) name() Name {
	if len(p.names) == 0 {
		return Name{}
	}
	return p.names[0]
}

func (s *State) hasPresentSender(streamID string) bool {
	return slices.ContainsFunc(s.participants, func(p *participant) bool { return !p.hasLeft && slices.Contains(p.sends, streamID) })
}

// participantsOf returns the caller first. That is the first that was named, unless an extension says otherwise.
func (s *State) participantsOf(sessionID string) []*participant {
	all := slices.DeleteFunc(slices.Clone(s.participants), func(p *participant) bool {
		return len(s.sessions) > 1 && !slices.Contains(p.sessions, sessionID)
	})
	if i := slices.IndexFunc(all, func(p *participant) bool { return p.isCaller }); i > 0 {
		caller := all[i]
		all = slices.Insert(slices.Delete(all, i, i+1), 0, caller)
	}
	return all
}
