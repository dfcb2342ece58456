package receiver

import (
	"cmp"
	"fmt"
	"slices"
	"time"
)

const (
	// maxTurns is how many changes of speaker are kept with their time.
	maxTurns = 64
	// flowingWithin is how lately a call must have had speech for that to count as going on.
	flowingWithin = int64(300 * time.Millisecond)
	// lately is how close the events of one step of a call lie together.
	lately = int64(time.Second)
	// forgottenAfter is how long a call lasts without any speech or event.
	forgottenAfter = int64(30 * time.Second)
)

// Call is what is known of one at some time. It never changes.
type Call struct {
	ID             string
	Began          int64
	Caller, Called SSI // or 0
	Turns          []Turn
	// Encrypted says that some of its speech is.
	Encrypted bool
	// MayHideLoss says that it has a gap of which nothing tells whether it is loss.
	MayHideLoss bool
}

// Turn is a change of speaker.
type Turn struct {
	At      int64
	Speaker SSI
}

type call struct {
	source source
	number uint16
	marker uint8 // in its latest event
	known  *Call

	called               SSI // by its setup
	isReleased           bool
	encrypted, endToEnd  bool // as in a message
	speaker, inLastSetup SSI

	lastEvent, lastSpeech int64 // or 0
	turnEnded             int64 // when a speaker last stopped or changed
}

func newCall(ch Channel, now int64) *call {
	began := time.Unix(0, now).UTC().Format("20060102T150405.000Z")
	id := fmt.Sprintf("tetra-%s-%d-%d@%v", began, ch.receiver, ch.marker, ch.Src())
	return &call{source: ch.source, known: &Call{ID: id, Began: now}}
}

func (c *call) change(edit func(*Call)) {
	changed := *c.known
	edit(&changed)
	c.known = &changed
}

func agree[T comparable](a, b T) bool {
	var unknown T
	return a == unknown || b == unknown || a == b
}

func (c *call) isEncrypted() bool { return c.encrypted || c.endToEnd }

// hasNumberOf reports whether a message names the call. Once that is released, only a repetition does.
func (c *call) hasNumberOf(m *message) bool {
	isForOthers := m.kind == setup && !agree(c.called, m.addressed)
	isRepeated := m.kind == setup && m.party == c.inLastSetup && m.marker == c.marker
	if isForOthers || c.isReleased && !isRepeated {
		return false
	}
	return m.callNumber != 0 && m.callNumber == c.number
}

// goesOnIn reports whether a message under the call's marker is of this call, and not of the next.
func (c *call) goesOnIn(m *message, now int64) bool {
	hasSpeech := c.lastSpeech != 0
	isFlowing := now-c.lastSpeech <= flowingWithin
	isBeginning := now-c.known.Began <= 2*lately && (isFlowing || !hasSpeech)
	isActive := now-max(c.lastEvent, c.lastSpeech) <= lately
	switch {
	case m.kind == speech:
		return !c.isReleased || isFlowing
	case c.isReleased || !agree(c.number, m.callNumber):
		return false
	case m.kind == connect && c.known.Caller == 0:
		return isBeginning
	case m.kind == connect:
		return m.addressed == c.known.Caller && isActive
	case m.kind == setup && !agree(c.called, m.addressed):
		return false
	case c.lastEvent == 0:
		return isFlowing
	}
	return hasSpeech || isActive || c.called != 0
}

// isMeantBy reports whether a message that speech has ceased, or that a call is released, is about this one.
func (c *call) isMeantBy(m *message, now int64) bool {
	isToParty := m.addressed != 0 && (m.addressed == c.known.Called || m.addressed == c.known.Caller)
	switch {
	case m.callNumber != 0 && c.number != 0: // one member may leave a group's call
		isToMember := !isToParty && c.called != 0 && m.addressed != 0
		return m.callNumber == c.number && (m.kind == ceased || !isToMember)
	case m.kind == release && c.number != 0: // osmo-tetra sends each twice, and once with the number
		return false
	case c.lastSpeech == 0 && now-c.known.Began <= lately: // it is repeated for the call before
		return false
	}
	return isToParty && agree(c.known.Called, m.addressed)
}

// learn takes a setup, a connect or a grant.
func (c *call) learn(m *message, now int64) {
	c.lastEvent = max(now, 1)
	c.number = max(c.number, m.callNumber)
	c.marker = cmp.Or(m.marker, c.marker)
	c.encrypted = c.encrypted || m.encrypted
	// Only a grant takes it back, and osmo-tetra follows each with a second one that has neither number nor flag.
	isNumberedGrant := m.kind == grant && m.callNumber != 0
	c.endToEnd = m.endToEnd || c.endToEnd && !isNumberedGrant
	switch m.kind {
	case connect:
		c.name(cmp.Or(c.known.Caller, m.addressed), c.known.Called)
	case setup:
		c.called = cmp.Or(c.called, m.addressed)
		c.name(cmp.Or(c.known.Caller, m.party), cmp.Or(c.called, c.known.Called))
		if m.party != 0 && m.party != c.inLastSetup { // it is repeated for radios that join late
			c.inLastSetup = m.party
			c.turnTo(m.party, now)
		}
	case grant:
		if tellsListeners := m.party != 0 && m.party != m.addressed && !m.isRefusal; tellsListeners {
			c.name(c.known.Caller, cmp.Or(c.known.Called, m.addressed))
		}
		c.turnTo(m.party, now)
	}
}

func (c *call) name(caller, called SSI) {
	if caller != c.known.Caller || called != c.known.Called {
		c.change(func(known *Call) {
			known.Caller = caller
			known.Called = called
		})
	}
	c.speaker = cmp.Or(c.speaker, caller)
}

func (c *call) turnTo(speaker SSI, now int64) {
	if speaker == 0 || speaker == c.speaker {
		return
	}
	c.speaker = speaker
	c.turnEnded = now
	turns := c.known.Turns
	hasSpoken := slices.ContainsFunc(turns, func(t Turn) bool { return t.Speaker == speaker })
	if len(turns) < maxTurns || !hasSpoken && len(turns) < 2*maxTurns {
		c.change(func(known *Call) { known.Turns = append(slices.Clip(turns), Turn{now, speaker}) })
	}
}

func (c *call) isOver(now int64) bool {
	quiet := apart(now, max(c.lastEvent, c.lastSpeech, c.turnEnded))
	return quiet >= forgottenAfter || c.isReleased && quiet >= lately
}
