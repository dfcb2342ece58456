package identify

import (
	"cmp"
	"errors"
	"fmt"
	"strings"

	"github.com/vocfile/vocfile/convert"
	"github.com/vocfile/vocfile/internal/sdp"
	"github.com/vocfile/vocfile/pcap2store/internal/detect"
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

func (q *inquiry) misfitNote() string {
	if len(q.misfits) == 0 {
		return ""
	}
	return fmt.Sprintf("payload type %d does not fit %s", q.number, strings.Join(q.misfits, " or "))
}

func nameOf(f *convert.Format) string {
	if f.Params() == "" {
		return f.Name()
	}
	return f.Name() + " with " + f.Params()
}
