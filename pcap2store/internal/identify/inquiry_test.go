package identify

import (
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/vocfile/vocfile/convert"
	kit "github.com/vocfile/vocfile/internal/testkit"
	"github.com/vocfile/vocfile/pcap2store/internal/wire"
	"github.com/vocfile/vocfile/store"
)

func notesOf(f Findings) string { return strings.Join(f.Notes, "\n") }

// hasNote reports whether the notes say some words, or for none, whether there are no notes.
func hasNote(f Findings, words string) bool {
	if words == "" {
		return len(f.Notes) == 0
	}
	return strings.Contains(notesOf(f), words)
}

func TestTheFirstSourceThatFitsGivesTheCodec(t *testing.T) {
	smv := format("SMV0", "")
	for name, c := range map[string]struct {
		cfg       *Config
		signalled string
		want      Type
		note      string
	}{
		"a guess":                     {&Config{}, "", Type{97, "EVRC0", FromGuess}, ""},
		"with a preference":           {&Config{Prefer: smv.Codec()}, "", Type{97, "SMV0", FromGuess}, ""},
		"signalling":                  {&Config{}, "97 SMV0/8000", Type{97, "SMV0", FromSDP}, ""},
		"of another payload type":     {&Config{}, "98 SMV0/8000", Type{97, "EVRC0", FromGuess}, ""},
		"with a slip in its clock":    {&Config{}, "97 SMV0/16000", Type{97, "SMV0", FromSDP}, ""},
		"with the wrong encoding":     {&Config{}, "97 EVRC/8000", Type{97, "EVRC0", FromGuess}, "does not fit EVRC"},
		"a given description":         {&Config{Declared: declared("97 SMV0/8000")}, "97 EVRC0/8000", Type{97, "SMV0", FromSDP}, "the given description, SMV0, overrules"},
		"one that does not fit":       {&Config{Declared: declared("97 TETRA/8000")}, "97 SMV0/8000", Type{97, "SMV0", FromSDP}, "does not fit TETRA"},
		"an option":                   {&Config{Format: smv}, "97 EVRC0/8000", Type{97, "SMV0", FromOption}, "the stated codec, SMV0, overrules"},
		"one that agrees":             {&Config{Format: smv}, "97 SMV0/8000", Type{97, "SMV0", FromOption}, ""},
		"over a foreign codec":        {&Config{Format: smv}, "97 opus/48000", Type{97, "SMV0", FromOption}, "as OPUS"},
		"an option that does not fit": {&Config{Format: format("TETRA", "")}, "97 SMV0/8000", Type{97, "SMV0", FromSDP}, "does not fit TETRA"},
		"G.711 overrules nothing":     {&Config{Format: format("PCMU", "")}, "97 SMV0/8000", Type{97, "SMV0", FromSDP}, ""},
	} {
		s := newStream(c.cfg)
		if c.signalled != "" {
			s.Bind(answered(c.signalled))
		}
		s.send(onWire(evrc0(200)))
		f := s.finish()
		if f.Type != c.want || f.Err != nil || !hasNote(f, c.note) {
			t.Errorf("%s: %+v", name, f)
		}
		if !f.Supported || !s.has(speech(200)) {
			t.Errorf("%s: %d frames, or others than were sent", name, len(s.frames))
		}
	}
}

func TestWhatIsNotStored(t *testing.T) {
	onlyEVRC := []*store.Codec{format("EVRC", "").Codec()}
	for name, c := range map[string]struct {
		cfg     *Config
		call    *kit.Call
		want    Type
		unasked int
	}{
		"a foreign codec by its number": {&Config{}, noise(3, 50, 33), Type{3, "GSM", FromStatic}, 0},
		"or by SDP":                     {&Config{Declared: declared("97 opus/48000")}, evrc0(200), Type{97, "OPUS", FromSDP}, 0},
		"a codec that is not asked for": {&Config{Codecs: onlyEVRC}, noise(8, 50, 160), Type{8, "PCMA", FromStatic}, 1},
		"another payload type":          {&Config{PayloadType: new(uint8(98))}, evrc0(200), Type{Number: 97}, 0},
		"noise":                         {&Config{}, noise(97, 50, 39), Type{Number: 97}, 0},
		"a number that is not dynamic":  {&Config{}, kit.Sender{Codec: kit.EVRC, PT: 95}.Send(speech(200)), Type{Number: 95}, 0},
	} {
		s := newStream(c.cfg)
		s.send(onWire(c.call))
		f := s.finish()
		if f.Type != c.want || f.Err != nil || len(f.Unasked) != c.unasked {
			t.Errorf("%s: %+v", name, f)
		}
		if f.Supported || len(s.frames) > 0 {
			t.Errorf("%s: %d frames are stored", name, len(s.frames))
		}
	}
}

func TestWhyAStreamCannotBeRead(t *testing.T) {
	slowClock := evrc0(200).Each(0, func(p *kit.Packet) { p.TS *= 2 })
	for name, c := range map[string]struct {
		described string
		call      *kit.Call
		want      error
		words     string
	}{
		"another codec than in SDP": {"97 TETRA/8000", evrc0(200), ErrMisfit, "TETRA (0 of 200 payloads are valid)"},
		"two channels":              {"97 EVRC0/8000/2", evrc0(200), ErrMisfit, "2 channels"},
		"another clock":             {"97 EVRC0/16000", slowClock, ErrMisfit, "clock rate 16000"},
		"G.711 with a tag":          {"", noise(8, 200, 170), ErrMisfit, "as those of SRTP are"},
		"AMR with interleaving":     {"97 AMR/8000 octet-align=1;interleaving=4", evrc0(200), store.ErrUnsupported, "in its SDP"},
		"too few packets to tell":   {"", evrc0(5), ErrAmbiguous, "EVRC0"},
	} {
		s := newStream(&Config{})
		if c.described != "" {
			s.Bind(answered(c.described))
		}
		s.send(onWire(c.call))
		f := s.finish()
		if !errors.Is(f.Err, c.want) || !strings.Contains(f.Err.Error(), c.words) {
			t.Errorf("%s: %v", name, f.Err)
		}
		if len(s.frames) > 0 || f.Unidentified != int64(len(c.call.Packets)) {
			t.Errorf("%s: %d frames, and %d packets counted", name, len(s.frames), f.Unidentified)
		}
	}
}

func TestAStaticPayloadTypeNeedsNoSDP(t *testing.T) {
	s := newStream(&Config{})
	s.send(onWire(noise(8, 50, 160)))
	if f := s.finish(); f.Type != (Type{8, "PCMA", FromStatic}) || len(s.frames) != 100 {
		t.Errorf("%d frames: %+v", len(s.frames), f)
	}
}

func TestTheAlignmentOfAMRIsCorrected(t *testing.T) {
	s := newStream(&Config{})
	s.Bind(answered("97 AMR/8000"))
	s.send(onWire(kit.Sender{Codec: kit.AMR, Pack: kit.OctetAligned}.Send(kit.AMR.Spoken())))
	if f := s.finish(); f.Err != nil || !hasNote(f, "is read as AMR with octet-align=1") {
		t.Errorf("%+v", f)
	}
}

func TestAStatedCodecTakesItsParametersFromSDP(t *testing.T) {
	frames := kit.EVRC.Random(kit.Rand(1), 50, 4)
	s := newStream(&Config{Format: format("EVRC1", "")})
	s.Bind(answered("97 EVRC1/8000 fixedrate=1"))
	s.send(onWire(kit.Sender{Codec: kit.EVRC}.Send(frames)))
	if f := s.finish(); f.Source != FromOption || !s.has(frames) {
		t.Errorf("%d frames: %+v", len(s.frames), f)
	}
}

func TestOtherPayloadTypesInAStream(t *testing.T) {
	for name, c := range map[string]struct {
		pt      byte
		payload []byte
		note    string
	}{
		"comfort noise":   {13, []byte{40}, ""},
		"a key":           {101, []byte{5, 10, 0, 160}, ""},
		"a foreign codec": {3, make([]byte, 33), "3 packets of payload type 3 (GSM) not stored"},
		"an unknown one":  {120, make([]byte, 39), "3 packets of payload type 120 (unknown) not stored"},
	} {
		s := newStream(&Config{Format: format("EVRC0", "")})
		s.send(onWire(evrc0(100).Insert(50, 3, c.pt, c.payload)))
		f := s.finish()
		if f.Number != 97 || f.Err != nil || !hasNote(f, c.note) {
			t.Errorf("%s: %+v", name, f)
		}
		if !s.has(speech(100)) || !s.Has(c.pt) || s.Has(98) {
			t.Errorf("%s: %d frames, or the wrong payload types", name, len(s.frames))
		}
	}
}

func TestPacketsWaitForLateSDP(t *testing.T) {
	packets := onWire(evrc0(200))
	s := newStream(&Config{})
	s.send(packets[:150])
	s.Bind(answered("97 SMV0/8000"))
	s.send(packets[150:])
	if s.waits() {
		t.Error("they still wait")
	}
	s.finish()
	if !slices.Equal(s.formats, []string{"SMV0"}) || !s.has(speech(200)) {
		t.Errorf("%d frames in %v", len(s.frames), s.formats)
	}
}

func TestWhatWaitsWasSentOnTheOldTerms(t *testing.T) {
	packets := onWire(evrc0(60))
	s := newStream(&Config{})
	s.Bind(answered("97 EVRC0/8000"))
	s.send(packets[:10])
	s.Bind(answered("97 SMV0/8000"))
	s.send(packets[10:])
	s.finish()
	if !slices.Equal(s.formats, []string{"EVRC0", "SMV0"}) || !s.has(speech(60)) {
		t.Errorf("%d frames in %v", len(s.frames), s.formats)
	}
}

func TestLateSDPVouchesForAGuess(t *testing.T) {
	packets := onWire(evrc0(200))
	s := newStream(&Config{})
	s.send(packets[:150])
	s.Pause()
	guessed := s.Guessed()
	if guessed.Format == nil || guessed.Number != 97 {
		t.Fatalf("%+v", guessed)
	}
	s.Bind(answered("97 EVRC0/8000"))
	s.send(packets[150:])
	f := s.finish()
	first, _ := s.TypeOf(guessed.Format)
	if f.Source != FromSDP || first.Source != FromSDP || !hasNote(f, "") {
		t.Errorf("%+v, and at first %+v", f, first)
	}
}

func TestAGuessIsTakenOverOnlyForItsPayloadType(t *testing.T) {
	for number, want := range map[uint8]int{97: 5, 98: 0} {
		s := newStream(&Config{})
		s.Assume(Guess{number, format("EVRC0", "")})
		s.send(onWire(evrc0(5)))
		s.finish()
		if len(s.frames) != want {
			t.Errorf("a guess for %d: %d frames", number, len(s.frames))
		}
	}
}

func TestTwoFramesOfARivalBelieAGuess(t *testing.T) {
	for count, want := range map[int]error{1: nil, 2: ErrAmbiguous} {
		quarterRate := kit.SMV.Random(kit.Rand(1), count, 2)
		packets := onWire(kit.Sender{Codec: kit.SMV}.Send(append(speech(200), quarterRate...)))
		s := newStream(&Config{})
		s.send(packets[:200])
		s.Pause()
		s.send(packets[200:])
		f := s.finish()
		stands := s.Guessed().Format != nil
		if !errors.Is(f.Err, want) || stands != (want == nil) {
			t.Errorf("%d frames of SMV: %v", count, f.Err)
		}
	}
}

func TestHalfOfAStreamMustBeValid(t *testing.T) {
	for valid, want := range map[int]error{50: nil, 49: ErrMisfit} {
		s := newStream(&Config{Format: format("EVRC0", "")})
		s.send(onWire(evrc0(100).Each(valid, func(p *kit.Packet) { p.Payload = make([]byte, 7) })))
		if f := s.finish(); !errors.Is(f.Err, want) {
			t.Errorf("%d of 100: %v", valid, f.Err)
		}
	}
}

func TestAPacketThatIsCutIsStoredAsLost(t *testing.T) {
	packets := onWire(evrc0(100))
	packets[60].Cut = true // though its size is that of a frame
	want := speech(100)
	want[60] = kit.Erasure
	s := newStream(&Config{Format: format("EVRC0", "")})
	s.send(packets)
	if f := s.finish(); !errors.Is(f.Err, ErrSnapLength) || !s.has(want) {
		t.Errorf("%d frames, %v", len(s.frames), f.Err)
	}
}

func TestNothingIsGuessedFromWhatASnapLengthHasSpared(t *testing.T) {
	packets := onWire(evrc0(200))
	for i := range 21 {
		packets[i].Cut = true
	}
	s := newStream(&Config{})
	s.send(packets)
	if f := s.finish(); !errors.Is(f.Err, ErrSnapLength) || f.Supported {
		t.Errorf("%+v", f)
	}
}

func TestWhatAConfigSaysOfAPayloadType(t *testing.T) {
	type answers struct {
		other                     string
		isOther, announces, binds bool
	}
	cfg := Config{Codecs: []*store.Codec{format("EVRC", "").Codec()}, Declared: declared("98 SMV/8000"), PayloadType: new(uint8(100))}
	b := answered("97 EVRC0/8000", "98 EVRC0/8000", "99 opus/48000")
	for pt, want := range map[uint8]answers{
		8:   {"PCMA", true, false, false},
		97:  {"EVRC0", false, true, true},
		98:  {"SMV", true, true, true},
		99:  {"OPUS", true, false, true},
		100: {"", false, false, true},
		101: {"", false, false, false},
	} {
		got := answers{announces: cfg.Announces(&b, pt), binds: cfg.Binds(&b, &flow, pt)}
		got.other, got.isOther = cfg.OtherCodec(&b, &flow, pt)
		if got != want {
			t.Errorf("%d: %+v, want %+v", pt, got, want)
		}
	}
}

func TestAFewPacketsFitAStatedFormat(t *testing.T) {
	stated := &Config{Format: format("EVRC0", "")}
	described := &Config{Codecs: convert.Codecs(), Declared: declared("35 EVRC0/8000")}
	clean := make([]byte, 22)
	for name, c := range map[string]struct {
		cfg           *Config
		pt            byte
		payload       []byte
		loose, strict bool
	}{
		"a frame":           {stated, 97, clean, true, true},
		"with spare bits":   {stated, 97, append(make([]byte, 21), 1), true, false},
		"with an odd type":  {stated, 35, clean, true, false},
		"that is described": {described, 35, clean, true, true},
		"nothing is stated": {described, 97, clean, false, false},
		"no frame":          {stated, 97, make([]byte, 7), false, false},
		"no payload":        {stated, 97, nil, false, false},
	} {
		var packets wire.Backlog
		packets.Add(&wire.Packet{RTP: kit.Packet{PT: c.pt, Payload: clean}.Wire()})
		packets.Add(&wire.Packet{RTP: kit.Packet{PT: c.pt, Payload: c.payload}.Wire()})
		if c.cfg.FitsStated(&flow, &packets, false) != c.loose || c.cfg.FitsStated(&flow, &packets, true) != c.strict {
			t.Errorf("%s: want %v, and strictly %v", name, c.loose, c.strict)
		}
	}
}

// The signalling passes the tap before, with or after packet 100, from which on the bitrate is another.
func TestBothBitratesOfMELPeAreReadAroundAChange(t *testing.T) {
	rng := kit.Rand(1)
	frames := slices.Concat(kit.MELPe.Random(rng, 100, 4), kit.MELPe.Random(rng, 100, 3))
	packets := onWire(kit.Sender{Codec: kit.MELPe}.Send(frames))
	for _, seenAt := range []int{90, 100, 110} {
		s := newStream(&Config{})
		before := answered("97 MELP/8000 bitrate=2400")
		s.Bind(before)
		s.send(packets[:80])
		before.Offered = declared("97 MELP/8000 bitrate=1200")[0]
		s.Bind(before)
		s.send(packets[80:seenAt])
		s.Bind(answered("97 MELP/8000 bitrate=1200"))
		s.send(packets[seenAt:])
		if f := s.finish(); f.Err != nil || !s.has(frames) {
			t.Errorf("seen at %d: %d frames, %v", seenAt, len(s.frames), f.Err)
		}
	}
}

func TestADoubtIsNoted(t *testing.T) {
	for words, c := range map[string]struct {
		described string
		call      *kit.Call
	}{
		"RTP time does not advance as frames of EVRC0": {rtpmap, evrc0(200).Each(0, func(p *kit.Packet) { p.TS *= 2 })},
		"does not fit the SDP, where":                  {"97 EVRC1/8000 fixedrate=7", evrc0(200)},
		"payload type 98 is taken for EVRC0, a guess":  {rtpmap, evrc0(300).Each(100, func(p *kit.Packet) { p.PT = 98 })},
	} {
		s := newStream(&Config{})
		s.Bind(answered(c.described))
		s.send(onWire(c.call))
		if f := s.finish(); !f.Supported || !hasNote(f, words) {
			t.Errorf("%+v, want %s", f, words)
		}
	}
}

func TestThePayloadTypeWithTheMostPacketsIsTheMainOne(t *testing.T) {
	for changeAt, want := range map[int]uint8{10: 98, 20: 97} {
		s := newStream(&Config{Format: format("EVRC0", "")})
		s.send(onWire(evrc0(30).Each(changeAt, func(p *kit.Packet) { p.PT = 98 })))
		if f := s.finish(); f.Number != want || !s.has(speech(30)) {
			t.Errorf("a change at %d: %d frames, %+v", changeAt, len(s.frames), f)
		}
	}
}

func TestKeepAlivesSettleNothing(t *testing.T) {
	s := newStream(&Config{Format: format("EVRC0", "")})
	s.send(onWire(noise(97, 50, 0)))
	s.Pause()
	if !s.waits() || s.StoredFormat() != nil {
		t.Errorf("they are taken for %v", s.StoredFormat())
	}
}

func TestFramesOfTheRightSizeMayBeEncrypted(t *testing.T) {
	s := newStream(&Config{})
	rng := kit.Rand(1)
	s.send(onWire(kit.Sender{Codec: kit.MELPe}.Send(kit.Speech("melp2400")).Each(0, func(p *kit.Packet) {
		p.Payload = kit.Bytes(rng, 7)
		p.Payload[6] &= 0x3f // all but its 54 bits
	})))
	f := s.finish()
	if !errors.Is(f.Err, ErrAmbiguous) || !strings.Contains(f.Err.Error(), "may be encrypted") || f.Supported {
		t.Errorf("%+v", f)
	}
}
