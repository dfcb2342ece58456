package detect

import (
	"slices"
	"sync"

	"github.com/vocfile/vocfile/convert"
	"github.com/vocfile/vocfile/store"
)

// minEvidence is the structure, in bits, that must agree before a guess is
// made. Sizes and clock alone also fit other codecs, and encrypted payloads.
const minEvidence = 20

// minPairs is how many packets must follow another just in time.
const minPairs = 6

// minSample is how many packets it takes to say that no format fits.
const minSample = 32

// Verdict is the outcome of a guess.
type Verdict struct {
	// Format is the one answer, if there is one.
	Format *convert.Format
	// Name is the encoding to report. It is narrower than Format where the
	// sample keeps to one rate, and Format allows for a later change.
	Name string
	// Candidates are the other formats that fit as well, one for each codec.
	Candidates []*convert.Format
	// Unlike are the formats that fit in all but the content of their frames.
	Unlike []*convert.Format
	// Weak says that there is no answer for want of evidence, which more
	// packets may bring.
	Weak bool
	// Other names the codec, if the sample is recognisably of one that is not wanted.
	Other string
}

var guessable = sync.OnceValue(func() (formats []*convert.Format) {
	for _, c := range convert.Codecs() {
		for _, e := range c.Encodings {
			for _, params := range e.Guesses {
				if f, err := convert.ParseFormat(e.Name, params); err == nil {
					formats = append(formats, f)
				}
			}
		}
	}
	return formats
})

// Guess finds the format of a sample. Among codecs that fit equally it takes
// prefer, which may be nil, or else the one whose frames all the others have too.
// It never takes one whose patterns the frames fail, nor one that is not wanted.
func Guess(sample []Packet, prefer *store.Codec, wanted func(*store.Codec) bool) Verdict {
	v := guessAmongAll(sample, prefer)
	if v.Format != nil && !wanted(v.Format.Codec()) {
		return Verdict{Other: v.Name}
	}
	isWanted := func(f *convert.Format) bool { return wanted(f.Codec()) }
	rivals := slices.Concat(v.Candidates, v.Unlike)
	if v.Format == nil && len(rivals) > 0 && !slices.ContainsFunc(rivals, isWanted) {
		return Verdict{Other: rivals[0].Name()}
	}
	return v
}

// distinct returns the format of a Distinct encoding that the most payloads are flawless in, if nearly all are valid.
func distinct(sample []Packet, among func(*convert.Format) bool) (best *convert.Format, bestFit Fit) {
	for _, f := range guessable() {
		if !f.Encoding().Distinct || !among(f) {
			continue
		}
		fit := Measure(f, sample)
		isBetter := best == nil || fit.Valid+fit.flawless() > bestFit.Valid+bestFit.flawless()
		if fit.nearlyAllValid() && isBetter {
			best = f
			bestFit = fit
		}
	}
	return best, bestFit
}

// Correct returns a stated format with other parameters, if the payloads fit those far better. Otherwise it returns nil.
func Correct(stated *convert.Format, sample []Packet) *convert.Format {
	if !stated.Encoding().Distinct {
		return nil
	}
	own := Measure(stated, sample)
	if own.Close() {
		return nil
	}
	best, fit := distinct(sample, func(f *convert.Format) bool { return f.Encoding() == stated.Encoding() })
	if best == nil || fit.flawless() <= 2*own.flawless() && fit.Valid <= 2*own.Valid {
		return nil
	}
	return best
}

func guessAmongAll(sample []Packet, prefer *store.Codec) Verdict {
	const minWithOctets = 4
	if f, fit := distinct(sample, func(*convert.Format) bool { return true }); fit.withOctets >= minWithOctets {
		if !fit.InTime() || fit.otherClock(f.Codec()) {
			return Verdict{Other: f.Name()}
		}
		return Verdict{Format: f, Name: f.Name()}
	}
	fitting, names, best := bestFitting(sample)
	if len(fitting) == 0 {
		return Verdict{Weak: len(sample) < minSample}
	}
	if best.evidence < minEvidence || best.exact < minPairs {
		return Verdict{Candidates: fitting, Weak: true}
	}
	var v Verdict
	var passed []*convert.Format
	for _, f := range fitting {
		check := checkContent(f, sample)
		if check.Passes() {
			passed = append(passed, f)
		}
		if check.Fails() {
			v.Unlike = append(v.Unlike, f)
		} else {
			v.Candidates = append(v.Candidates, f)
		}
	}
	if i := v.choose(prefer, passed); i >= 0 {
		v.Format = v.Candidates[i]
		v.Name = names[v.Format.Codec()]
		v.Candidates = slices.Delete(v.Candidates, i, i+1)
	}
	return v
}

// bestFitting returns the formats that are not Distinct and fit best, one for each codec, and the name to report for each.
func bestFitting(sample []Packet) (formats []*convert.Format, names map[*store.Codec]string, best Fit) {
	names = map[*store.Codec]string{}
	for _, f := range guessable() {
		if f.Encoding().Distinct {
			continue
		}
		fit := Measure(f, sample)
		lead := fit.Valid + fit.exact - (best.Valid + best.exact)
		if !fit.Close() || fit.otherClock(f.Codec()) || lead < 0 {
			continue
		}
		if lead > 0 {
			best = fit
			formats = nil
		}
		i := slices.IndexFunc(formats, func(other *convert.Format) bool { return other.Codec() == f.Codec() })
		if i < 0 {
			formats = append(formats, f)
			names[f.Codec()] = f.Name()
		} else if formats[i].Params() != "" && f.Params() == "" {
			names[f.Codec()] = f.Name()
		}
	}
	return formats, names, best
}

// choose returns the index of the candidate to take, or -1. passed are those whose patterns the frames bear out.
func (v *Verdict) choose(prefer *store.Codec, passed []*convert.Format) int {
	if i := slices.IndexFunc(v.Candidates, func(f *convert.Format) bool { return f.Codec() == prefer }); i >= 0 {
		return i
	}
	// One codec is taken over another only if no pattern is left that could tell them apart.
	beats := func(f, g *convert.Format) bool {
		noPatternIsLeft := slices.Contains(passed, f) || slices.EqualFunc(f.Codec().Patterns, g.Codec().Patterns, sameName)
		return narrower(f.Codec(), g.Codec()) && noPatternIsLeft
	}
	return slices.IndexFunc(v.Candidates, func(f *convert.Format) bool {
		tested := len(f.Codec().Patterns) > 0 || len(v.Unlike) == 0 // or it would win just for having no test
		return tested && !slices.ContainsFunc(v.Candidates, func(g *convert.Format) bool { return g != f && !beats(f, g) })
	})
}

func sameName(a, b store.Pattern) bool { return a.Name == b.Name }

// narrower reports whether b has all the frame types of a, and more.
func narrower(a, b *store.Codec) bool {
	for t, info := range a.Types {
		if info.Slots != 0 && info != b.Types[t] {
			return false
		}
	}
	return a.Types != b.Types
}
