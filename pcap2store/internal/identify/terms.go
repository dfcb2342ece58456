package identify

import (
	"slices"
	"strings"

	"github.com/vocfile/vocfile/convert"
	"github.com/vocfile/vocfile/internal/sdp"
	"github.com/vocfile/vocfile/pcap2store/internal/sip"
	"github.com/vocfile/vocfile/store"
)

// Bind takes in what the signalling says.
func (s *Stage) Bind(b sip.Binding) {
	old := s.terms
	now := terms{binding: b, former: old.former}
	if b.Receiver != old.binding.Receiver || b.Sender != old.binding.Sender {
		now.former = old.binding
	}
	redefined := func(t *payloadType) bool {
		before, _ := old.format(t.number)
		after, ok := now.format(t.number)
		return ok && after != before
	}
	keys, refusal := keysOf(&b)
	rekeyed := s.decrypter.AddKeys(keys) && !s.decrypter.Works()
	s.decrypter.Retry()
	s.protection.follow(&b, len(s.types) > 0 || old.binding.Answer != nil)
	changesMeaning := func(t *payloadType) bool {
		_, defined := old.format(t.number)
		return defined && redefined(t)
	}
	if old.binding.Answer != nil && slices.ContainsFunc(s.types, changesMeaning) {
		s.settle(final) // what waits was sent on the old terms
	}
	s.terms = now
	s.refusal = refusal
	for _, t := range s.types {
		t.mayBeOurs = false
		if t.settled && (rekeyed || redefined(t)) {
			t.retired = true
		}
	}
	s.current = nil
	s.nextAttempt = min(s.nextAttempt, s.backlog.Len()+firstAttempt)
}

// terms are what the signalling says of a stream, and what it said before.
type terms struct{ binding, former sip.Binding }

// format returns what a payload type means. Signalling and media pass a tap at different
// times, so around a change the terms of both sides of it are possible, where the codec can read both.
func (t *terms) format(pt uint8) (sdp.Format, bool) {
	f, ok := t.binding.Format(pt)
	codec := codecOf(&f)
	if codec == nil || codec.Widen == nil {
		return f, ok
	}
	earlier := t.former
	earlier.Offered = nil
	former, _ := earlier.Format(pt)
	for _, other := range []*sdp.Format{t.binding.Offered.Format(pt), &former} {
		if codecOf(other) == codec {
			wider := codec.Widen(store.Description{Encoding: f.Name, Params: f.Params}, store.Description{Encoding: other.Name, Params: other.Params})
			f.Name = wider.Encoding
			f.Params = wider.Params
		}
	}
	return f, true
}

// codecOf returns nil for a format that is nil or foreign.
func codecOf(f *sdp.Format) *store.Codec {
	if f == nil {
		return nil
	}
	return codecsByEncoding[f.Name]
}

// codecsByEncoding has the names that [convert.ParseFormat] takes, in upper case as those of SDP are.
var codecsByEncoding = func() map[string]*store.Codec {
	codecs := map[string]*store.Codec{}
	for _, c := range convert.Codecs() {
		codecs[strings.ToUpper(c.Name)] = c
		for _, e := range c.Encodings {
			codecs[e.Name] = c
		}
	}
	return codecs
}()
