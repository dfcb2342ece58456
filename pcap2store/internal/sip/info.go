package sip

import (
	"slices"
	"strings"
)

// maxKeys is how many key presses of a call are remembered. The oldest give way.
const maxKeys = 256

// Key is a key press that an INFO request has reported.
type Key struct {
	Digit byte
	At    int64
	By    Side

	sequence uint32
}

// takeInfo notes a key press. A request that is repeated, or seen on another hop, has the same number.
func (t *Table) takeInfo(m *message, at int64) {
	call, known := t.calls.Get(m.callID)
	digit, isKey := keyIn(m)
	if !known || !isKey {
		return
	}
	key := Key{Digit: digit, At: at, By: call.sideOf(&event{message: m}), sequence: m.sequence}
	if slices.ContainsFunc(call.keys, func(k Key) bool { return k.sequence == key.sequence && k.By == key.By }) {
		return
	}
	// Bindings share the list, so it is never changed in place.
	call.keys = slices.Concat(call.keys[max(len(call.keys)+1-maxKeys, 0):], []Key{key})
	t.calls.Put(call.ID, call, call.size())
}

// keyIn reads a body of the type application/dtmf-relay or application/dtmf.
func keyIn(m *message) (digit byte, isKey bool) {
	const names = "0123456789*#ABCD"
	if m.status != 0 || !m.isDTMF {
		return 0, false
	}
	value := m.body
	for line := range strings.Lines(m.body) {
		if name, signal, found := strings.Cut(line, "="); found && strings.EqualFold(strings.TrimSpace(name), "Signal") {
			value = signal
		}
	}
	switch value = strings.ToUpper(strings.TrimSpace(value)); {
	case len(value) == 1 && strings.Contains(names, value):
		return value[0], true
	case len(value) == 2 && value >= "10" && value <= "15": // the numbers of RFC 4733
		return names[10+value[1]-'0'], true
	}
	return 0, false
}
