package pcap2store

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/vocfile/vocfile/internal/text"
	"github.com/vocfile/vocfile/pcap2store/internal/identify"
	"github.com/vocfile/vocfile/pcap2store/internal/sip"
)

// KeyPress is a key that a party has pressed.
type KeyPress struct {
	// Digit is one of 0 to 9, *, # and A to D. It is empty unless Options.Digits is set.
	Digit string `json:"digit,omitempty"`
	// AtMS is the time from the start of its stream or recording, by the clock. It is 0 for a key before that.
	AtMS float64 `json:"at_ms"`
}

// At returns the time from the start.
func (k KeyPress) At() time.Duration { return time.Duration(k.AtMS * float64(time.Millisecond)) }

// KeysWithin returns the key presses from one time on and before another, counted from the first.
func KeysWithin(keys []KeyPress, from, to time.Duration) (within []KeyPress) {
	for _, k := range keys {
		if k.At() >= from && k.At() < to {
			within = append(within, KeyPress{k.Digit, float64((k.At() - from).Milliseconds())})
		}
	}
	return within
}

// addKeys gives an account the key presses of its stream.
func (p *pipeline) addKeys(a *account) {
	add := func(digit byte, at int64) {
		k := KeyPress{AtMS: float64(time.Duration(max(at-p.first, 0)).Milliseconds())}
		if p.shared.opts.Digits {
			k.Digit = string(digit)
		}
		a.DTMF = append(a.DTMF, k)
	}
	inMedia, forgotten := p.identifier.Keys()
	for _, k := range inMedia {
		add(k.Digit, k.Arrival)
	}
	for _, k := range p.signalledKeys {
		if !slices.ContainsFunc(inMedia, func(other identify.Key) bool { return isSamePress(k, other) }) {
			add(k.Digit, k.At)
		}
	}
	slices.SortStableFunc(a.DTMF, func(a, b KeyPress) int { return cmp.Compare(a.AtMS, b.AtMS) })
	if forgotten > 0 {
		a.Notes = append(a.Notes, fmt.Sprintf("only its last %d key presses are listed, and not the %s before them", identify.MaxKeys, text.Count(forgotten, "key")))
	}
}

// takeKeys gives a stream the key presses that its sender has reported in the signalling.
func (x *Extractor) takeKeys(s *stream) {
	keys := s.binding.KeysOf(s.first, s.last)
	if slices.Equal(keys, s.keys) {
		return
	}
	s.keys = keys
	p := s.pipeline
	x.dispatcher.call(&s.link, func() { p.signalledKeys = keys })
}

// isSamePress is for phones that report a key in both ways. They send the INFO when the key is let go.
func isSamePress(info sip.Key, event identify.Key) bool {
	return info.Digit == event.Digit && max(info.At-event.Arrival, event.Arrival-info.At) < flowingWithin
}
