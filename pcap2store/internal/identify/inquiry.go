package identify

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/vocfile/vocfile/convert"
	"github.com/vocfile/vocfile/internal/sdp"
	"github.com/vocfile/vocfile/pcap2store/internal/detect"
	"github.com/vocfile/vocfile/pcap2store/internal/packet"
	"github.com/vocfile/vocfile/pcap2store/internal/sip"
	"github.com/vocfile/vocfile/store"
)

type confidence uint8

const (
	undecided confidence = iota // nothing can be stored, but more packets or signalling may change that
	likely                      // more packets or signalling may bring a better answer
	certain
)

// minSecondary is how many packets a second payload type needs before a format
// that was stated for the whole stream is applied to it too.
const minSecondary = 8

// StoredFormat returns the format of a payload type whose frames are stored, or nil.
func (s *Stage) StoredFormat() *convert.Format {
	for _, t := range slices.Backward(s.types) {
		if t.settled && t.format != nil {
			return t.format
		}
	}
	return nil
}

// descriptions returns what SDP says of a payload type: that of the options
// first, then that of the capture.
func (c *Config) descriptions(signalled *terms, flow *packet.Flow, pt uint8) (all []sdp.Format, secure bool) {
	for _, t := range []*terms{{binding: sip.Declared(c.Declared, flow, pt)}, signalled} {
		if f, ok := t.format(pt); ok && f.Name != "" {
			b := &t.binding
			all = append(all, f)
			secure = secure || cmp.Or(b.Answer, b.Receiver, b.Sender, b.Offered).Secure
		}
	}
	return all, secure
}

// inquiry is the search for the meaning of one payload type.
type inquiry struct {
	*sample
	stage     *Stage
	stored    *convert.Format // of another payload type in the stream
	described []sdp.Format
	lacksKey  bool // it is meant to be SRTP, and no key works
	misfits   []string
	expected  *store.Codec // by SDP that the payloads do not fit
}

// identify takes the first source of a codec that fits the payloads.
func (s *Stage) identify(sample *sample, stored *convert.Format, u urgency) (meaning, confidence) {
	q := inquiry{sample: sample, stage: s, stored: stored}
	var secure bool
	q.described, secure = s.cfg.descriptions(&s.terms, &s.flow, sample.number)
	mayBeSRTP := secure || s.protection.secure || len(s.cfg.Keys) > 0
	q.lacksKey = mayBeSRTP && !s.decrypter.Works()

	other := meaning{name: detect.StaticName(sample.number), source: FromStatic}
	if len(q.described) > 0 {
		other = meaning{name: q.described[0].Name, source: FromSDP}
	} else if other.name == "" {
		other.source = ""
	}
	isUnwanted := detect.Auxiliary(other.name)
	if s.cfg.PayloadType != nil {
		isUnwanted = !s.cfg.selects(sample.number)
	}
	if isUnwanted {
		return other, certain
	}
	if err := q.refusal(); err != nil {
		other.err = fmt.Errorf("%w: %w", ErrSRTPKey, err)
		return other, undecided
	}
	if m, c, ok := q.tryOption(u); ok {
		return q.overruling(m, "the stated codec", q.described), c
	}
	for i, d := range q.described {
		if m, c, ok := q.tryDescription(d, q.described[i+1:]); ok {
			return m, c
		}
	}
	if other.source == FromStatic {
		if !s.cfg.stores(other.name) {
			return other, certain
		}
		f, _ := convert.ParseFormat(other.name, "")
		if m, c, ok := q.try(f, FromStatic, false); ok {
			return m, c
		}
		q.expected = f.Codec()
	}
	if u == early {
		return other, undecided
	}
	return q.guess(other)
}

// tryDescription reports whether what SDP says decides the matter, even if that is by an error.
func (q *inquiry) tryDescription(d sdp.Format, later []sdp.Format) (m meaning, c confidence, ok bool) {
	if !q.stage.cfg.stores(d.Name) {
		return meaning{name: d.Name, source: FromSDP, note: q.misfitNote()}, certain, q.expected == nil
	}
	f, err := convert.ParseFormat(d.Name, d.Params)
	if errors.Is(err, store.ErrUnsupported) {
		return meaning{name: d.Name, source: FromSDP, err: fmt.Errorf("in its SDP, %w", err)}, likely, true
	}
	if err != nil {
		q.misfits = append(q.misfits, "the SDP, where "+err.Error())
		q.expected = codecsByEncoding[d.Name]
		return m, c, false
	}
	if err := q.unusable(d, f); err != nil {
		return meaning{name: d.Name, source: FromSDP, err: err}, likely, true
	}
	m, c, ok = q.try(f, FromSDP, false)
	if !ok {
		q.expected = cmp.Or(q.expected, f.Codec())
		return m, c, false
	}
	return q.overruling(m, "the given description", later), c, true
}

// refusal says why a stream that SDP makes SRTP, in a supported codec, cannot be
// read. Its packets may pass for plain RTP, so nothing else is tried.
func (q *inquiry) refusal() error {
	s := q.stage
	name := detect.StaticName(q.number)
	if len(q.described) > 0 {
		name = q.described[0].Name
	}
	isWanted := s.cfg.stores(name) || len(q.described) > 0 && s.cfg.Format != nil
	if s.decrypter.Works() || !isWanted {
		return nil
	}
	declared := sip.Declared(s.cfg.Declared, &s.flow, q.number)
	if _, err := keysOf(&declared); err != nil {
		return err
	}
	return s.refusal
}

// unusable says what in an rtpmap changes the meaning of the payloads beyond
// what the format allows. A wrong clock rate that the packets do not keep is a slip.
func (q *inquiry) unusable(d sdp.Format, f *convert.Format) error {
	if d.Channels > 1 {
		return fmt.Errorf("%w the SDP: it gives %s %d channels, and the format has one", ErrMisfit, d.Name, d.Channels)
	}
	if rate := f.Codec().ClockRate; d.Clock != 0 && d.Clock != rate && !detect.Measure(f, q.packets).InTime() {
		return fmt.Errorf("%w the SDP: it gives %s the clock rate %d, and the format has %d", ErrMisfit, d.Name, d.Clock, rate)
	}
	return nil
}

// overruling notes where a meaning goes against SDP that comes later in the order of sources.
func (q *inquiry) overruling(m meaning, winner string, overruled []sdp.Format) meaning {
	for _, d := range overruled {
		same := d.Name == m.format.Name() && d.Params == m.format.Params()
		if f, err := convert.ParseFormat(d.Name, d.Params); err == nil && !same {
			same = f.Codec() == m.format.Codec() && detect.ReadAlike(f, m.format, q.packets)
		}
		if !same {
			said := fmt.Sprintf("%s, %s, overrules the SDP, which gives payload type %d as %s", winner, nameOf(m.format), q.number, strings.TrimSpace(d.Name+" "+d.Params))
			m.note = strings.TrimSuffix(said+"; "+m.note, "; ")
			break
		}
	}
	return m
}

// tryOption tries the format that the options state for every stream.
func (q *inquiry) tryOption(u urgency) (m meaning, c confidence, ok bool) {
	cfg := q.stage.cfg
	f := cfg.Format
	if f == nil {
		return m, c, false
	}
	for _, d := range q.described { // SDP still gives the parameters that the option leaves out
		if withParams, err := convert.ParseFormat(d.Name, d.Params); err == nil && d.Name == f.Name() && f.Params() == "" {
			f = withParams
			break
		}
	}
	// Nearly any payload fits a format of RFC 3551, so that overrules no other meaning unless its payload type is given.
	hasMeaning := len(q.described) > 0 || detect.StaticName(q.number) != ""
	isItsOwn := hasNumber(f.Encoding(), q.number) || len(q.described) > 0 && q.described[0].Name == f.Name()
	wouldOverrule := hasMeaning && !isItsOwn
	if f.Encoding().Static && wouldOverrule && cfg.PayloadType == nil {
		return m, c, false
	}
	// A payload type that has, or may have, another meaning must fit closely.
	assigned := cfg.PayloadType == nil && (detect.StaticName(q.number) != "" || q.stored != nil)
	assigned = assigned && !(f.Encoding().Static && isItsOwn)
	if q.empty() && (assigned || u != final) {
		return m, c, false
	}
	if assigned && q.stored != nil && q.size() < minSecondary {
		return m, c, false
	}
	return q.try(f, FromOption, assigned)
}

// try takes a stated format if the payloads fit it.
func (q *inquiry) try(f *convert.Format, source Source, strict bool) (m meaning, c confidence, ok bool) {
	correction := ""
	if better := detect.Correct(f, q.packets); better != nil {
		correction = fmt.Sprintf("payload type %d is read as %s, which its payloads fit, and not as was stated", q.number, nameOf(better))
		f = better
	}
	fit := detect.Measure(f, q.packets)
	if q.cut > 0 && fit.Packets == 0 {
		return m, c, false
	}
	mustBeClose := strict || q.lacksKey
	if !fit.Holds() || mustBeClose && !fit.Close() {
		why := fmt.Sprintf("%d of %d payloads are valid", fit.Valid, fit.Packets)
		if 2*fit.Valid >= fit.Packets {
			why = "their timestamps or spare bits disagree"
		}
		if fit.IsTooLong() {
			why = "they are longer than their timestamps allow, as those of SRTP are"
		}
		q.misfits = append(q.misfits, fmt.Sprintf("%s (%s)", nameOf(f), why))
		return m, c, false
	}
	m = meaning{format: f, name: f.Name(), source: source, note: cmp.Or(correction, q.misfitNote())}
	if !fit.InTime() && (!f.Encoding().Static || fit.IsTooShort()) {
		m.note = fmt.Sprintf("RTP time does not advance as frames of %s would; check the codec and its bitrate", nameOf(f))
	}
	b := &q.stage.terms.binding
	awaitsAnswer := b.Call != nil && b.Answer == nil
	if fit.Close() && !awaitsAnswer {
		return m, certain, true
	}
	return m, likely, true
}

// guess is the last resort. unknown is the meaning if it finds nothing.
func (q *inquiry) guess(unknown meaning) (meaning, confidence) {
	if g := q.stage.earlier; g.Format != nil && g.Number == q.number && detect.Measure(g.Format, q.packets).Holds() {
		return meaning{format: g.Format, name: g.Format.Name(), source: FromGuess, note: q.misfitNote()}, likely
	}
	prefer := q.stage.cfg.Prefer
	if f := cmp.Or(q.stored, q.stage.cfg.Format); f != nil {
		prefer = f.Codec()
	}
	var v detect.Verdict
	if q.number >= detect.FirstDynamic {
		v = detect.Guess(q.packets, cmp.Or(q.expected, prefer), q.stage.cfg.wants)
	}
	// Frames that the snap length has spared are the short ones, and no fair sample.
	cut := 10*q.cut > q.size()
	isExpected := v.Format != nil && (q.expected == nil || q.expected == v.Format.Codec())
	if isExpected && !cut {
		return meaning{
			format: v.Format, name: v.Name, source: FromGuess,
			guess: newGuessCheck(v.Format, v.Candidates), note: q.misfitNote(),
		}, likely
	}
	if v.Format != nil {
		v.Candidates = append(v.Candidates, v.Format)
	}
	if v.Other != "" && q.expected == nil {
		return meaning{name: v.Other, source: FromGuess, note: q.misfitNote()}, likely
	}
	m := q.explain(unknown, &v, cut)
	held := &q.stage.backlog
	hasNoAnswer := v.Weak || len(v.Candidates) > 0
	isUnreadable := q.lacksKey || q.empty()
	hasRoom := held.Len() < sampleSize && held.Size() < maxBacklog
	if hasNoAnswer || isUnreadable || hasRoom {
		return m, undecided
	}
	return m, likely
}

// explain adds to a meaning why a guess has found no format.
func (q *inquiry) explain(m meaning, v *detect.Verdict, cut bool) meaning {
	isSecondary := q.stored != nil && q.expected == nil
	switch {
	case isSecondary && (v.Weak || len(v.Candidates) == 0): // nothing says that it is speech
	case cut:
		m.err = fmt.Errorf("its packets are %w", ErrSnapLength)
	case q.lacksKey && q.stage.decrypter.HasKeys():
		m.err = q.stage.keyFailure("the key is wrong, as no packet passes authentication")
	case q.lacksKey:
		m.err = fmt.Errorf("%w: the key is missing, as its SDP has none that can be used", ErrSRTPKey)
	case q.expected != nil:
		m.err = fmt.Errorf("%w %s", ErrMisfit, strings.Join(q.misfits, " or "))
	case len(v.Candidates) > 0:
		m.err = ambiguous(v.Candidates)
	case len(v.Unlike) > 0:
		m.err = fmt.Errorf("%w: they are the size of %s, but unlike its speech, and may be encrypted", ErrAmbiguous, v.Unlike[0].Name())
	default:
		m.note = cmp.Or(q.misfitNote(), customaryNote(q.number))
	}
	return m
}

func (q *inquiry) misfitNote() string {
	if len(q.misfits) == 0 {
		return ""
	}
	return fmt.Sprintf("payload type %d does not fit %s", q.number, strings.Join(q.misfits, " or "))
}

// customaryNote points to an encoding that is never guessed but has this number by custom.
func customaryNote(pt uint8) string {
	for _, c := range convert.Codecs() {
		for _, e := range c.Encodings {
			if hasNumber(&e, pt) && !e.Static {
				return fmt.Sprintf("payload type %d may be %s", pt, e.Name)
			}
		}
	}
	return ""
}

func ambiguous(candidates []*convert.Format) error {
	var names []string
	for _, f := range candidates {
		names = append(names, nameOf(f))
	}
	return fmt.Errorf("%w: it may be %s", ErrAmbiguous, strings.Join(names, " or "))
}

func nameOf(f *convert.Format) string {
	if f.Params() == "" {
		return f.Name()
	}
	return f.Name() + " with " + f.Params()
}
