package identify

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/vocfile/vocfile/convert"
	"github.com/vocfile/vocfile/pcap2store/internal/detect"
	"github.com/vocfile/vocfile/store"
)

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

// guessCheck watches for payloads that show a guess to be wrong after all:
// invalid in the guessed format, and valid in one that fitted as well.
type guessCheck struct {
	chosen         store.Unpacker
	rivals         []*convert.Format
	unpackers      []store.Unpacker
	payload        store.Payload
	contradictions int64
}

func newGuessCheck(chosen *convert.Format, rivals []*convert.Format) *guessCheck {
	if len(rivals) == 0 {
		return nil
	}
	g := &guessCheck{chosen: chosen.NewUnpacker(), rivals: rivals}
	for _, f := range rivals {
		g.unpackers = append(g.unpackers, f.NewUnpacker())
	}
	return g
}

func (g *guessCheck) check(payload []byte) {
	valid := func(u store.Unpacker) bool { return u.Unpack(&g.payload, payload, 0) == nil }
	if !valid(g.chosen) && slices.ContainsFunc(g.unpackers, valid) {
		g.contradictions++
	}
}

// failed allows for one damaged packet that happens to look like a rival's.
func (g *guessCheck) failed() bool { return g != nil && g.contradictions > 1 }
