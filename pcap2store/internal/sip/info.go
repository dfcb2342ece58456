package sip

import (
	"slices"
	"strings"
	"time"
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

// keyPresses is the key presses of a call, and the streams that they are shared out to.
type keyPresses struct {
	keys   []Key
	starts []start
}

type start struct {
	by Side
	at int64
}

// maxStarts is how many streams of a call are remembered.
const maxStarts = 32

func (c *Call) presses() *keyPresses {
	if c.keyPresses == nil {
		c.keyPresses = new(keyPresses)
	}
	return c.keyPresses
}

// NoteStream says when a stream with this binding began. Only the Table's goroutine may call it.
func (b *Binding) NoteStream(first int64) {
	if b.Call == nil {
		return
	}
	p := b.Call.presses()
	if s := (start{b.SentBy, first}); !slices.Contains(p.starts, s) {
		p.starts = append(p.starts[max(len(p.starts)+1-maxStarts, 0):], s)
	}
}

// KeysOf returns the key presses of a stream that has had packets from one time to another: those of its
// sender, until that begins another stream. Only the Table's goroutine may call it, unless the Table has ended.
func (b *Binding) KeysOf(first, last int64) (keys []Key) {
	if b.Call == nil || b.Call.keyPresses == nil {
		return nil
	}
	beginsWithin := func(from, to int64) bool {
		return slices.ContainsFunc(b.Call.keyPresses.starts, func(s start) bool { return s.by == b.SentBy && s.at > from && s.at <= to })
	}
	for _, k := range b.Call.keyPresses.keys {
		bySender := k.By == b.SentBy || k.By == 0 && b.SentBy == ByCaller
		ofEarlierStream := k.At < first && beginsWithin(0, first-int64(time.Second))
		if bySender && !ofEarlierStream && !beginsWithin(last, k.At) {
			keys = append(keys, k)
		}
	}
	return keys
}

// takeInfo notes a key press. A request that is repeated, or seen on another hop, has the same number.
func (t *Table) takeInfo(m *message, at int64) {
	call, known := t.calls.Get(m.callID)
	digit, isKey := keyIn(m)
	if !known || !isKey {
		return
	}
	key := Key{Digit: digit, At: at, By: call.sideOf(&event{message: m}), sequence: m.sequence}
	p := call.presses()
	if slices.ContainsFunc(p.keys, func(k Key) bool { return k.sequence == key.sequence && k.By == key.By }) {
		return
	}
	p.keys = append(p.keys[max(len(p.keys)+1-maxKeys, 0):], key)
	t.version++
	t.calls.Put(call.ID, call, call.size())
}

// keyIn reads a body of the type application/dtmf-relay or application/dtmf.
func keyIn(m *message) (digit byte, isKey bool) {
	const names = "0123456789*#ABCD"
	if m.status != 0 || !strings.HasPrefix(strings.ToLower(m.contentType), "application/dtmf") {
		return 0, false
	}
	value := m.body
	for line := range strings.Lines(m.body) {
		if name, signal, found := strings.Cut(line, "="); found && strings.EqualFold(strings.TrimSpace(name), "Signal") {
			value = signal
		}
	}
	value = strings.ToUpper(strings.TrimSpace(value))
	switch {
	case len(value) == 1 && strings.Contains(names, value):
		return value[0], true
	case len(value) == 2 && value >= "10" && value <= "15": // the numbers of RFC 4733
		return names[10+value[1]-'0'], true
	}
	return 0, false
}
