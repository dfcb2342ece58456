package melpe

import (
	"slices"

	"github.com/vocfile/vocfile/store"
)

// unpacker reads the payloads of RFC 8130 section 3.3 and RFC 8817 section
// 3.3: speech frames of one rate, then at most one comfort noise frame.
type unpacker struct {
	rates    []store.FrameType
	tsvcis   bool
	last     store.FrameType // the rate of the latest 7-octet frames
	framing  bool            // the clock has shown that CODB does not give the rate
	marks    bool            // the sender has shown that it sets rate bits
	unmarked bool            // the last packet had no rate bits, and needed them
	scratch  []byte          // augmented frames in their stored form
}

func (u *unpacker) Unpack(p *store.Payload, data []byte, span int) error {
	*p = store.Payload{Frames: p.Frames[:0]}
	if len(data) == 0 {
		return nil
	}
	if !u.tsvcis && len(u.rates) == 1 {
		return splitAs(p, data, u.rates[0]) // without switching, rate bits are ignored
	}
	if err := u.split(p, data); err != nil {
		return err
	}
	last := p.Frames[len(p.Frames)-1].Type
	showsRateBits := !u.unmarked && (last == ComfortNoise || last == Rate1200)
	if showsRateBits && !u.tsvcis {
		u.marks = true // a sender that sets rate bits sets them in every frame
	}
	u.settleSize(p, data, span)
	u.settleRate(p.Frames, span)
	return nil
}

// split reads frames whose rate may switch. Unmarked frames can parse by their
// bits by chance, so the way that worked last is tried first.
func (u *unpacker) split(p *store.Payload, data []byte) error {
	if u.unmarked && u.splitUnmarked(p, data) == nil {
		return nil
	}
	if u.splitByBits(p, data) == nil {
		u.unmarked = false
		return nil
	}
	if err := u.splitUnmarked(p, data); err != nil {
		return err
	}
	u.unmarked = true
	return nil
}

// splitAs reads frames of a known rate. Comfort noise shows in the length.
func splitAs(p *store.Payload, data []byte, rate store.FrameType) error {
	p.Frames = p.Frames[:0]
	for size := types[rate].Size; len(data) >= size; data = data[size:] {
		p.Frames = append(p.Frames, store.Frame{Type: rate, Data: data[:size]})
	}
	switch len(data) {
	case 0:
	case types[ComfortNoise].Size:
		p.Frames = append(p.Frames, store.Frame{Type: ComfortNoise, Data: data})
	default:
		return store.ErrInvalidPayload
	}
	return nil
}

// splitByBits reads frames from the end, each by the code in its last octet.
func (u *unpacker) splitByBits(p *store.Payload, data []byte) error {
	// An augmented frame is no longer stored than sent, so the scratch space
	// does not move while frames point into it.
	p.Frames = p.Frames[:0]
	u.scratch = slices.Grow(u.scratch[:0], len(data))
	speechSize := 0
	for len(data) > 0 {
		f := store.Frame{Type: typeByBits(data[len(data)-1])}
		size := types[f.Type].Size
		switch {
		case f.Type == Augmented && u.tsvcis:
			f.Data, data = u.cutAugmented(data)
			if f.Data == nil {
				return store.ErrInvalidPayload
			}
			size = baseSize
		case f.Type == Augmented, len(data) < size, f.Type == ComfortNoise && len(p.Frames) > 0:
			return store.ErrInvalidPayload
		default:
			f.Data = data[len(data)-size:]
			data = data[:len(data)-size]
		}
		if f.Type != ComfortNoise {
			if speechSize != 0 && size != speechSize {
				return store.ErrInvalidPayload
			}
			speechSize = size
		}
		p.Frames = append(p.Frames, f)
	}
	slices.Reverse(p.Frames)
	return nil
}

// cutAugmented takes a frame off the end of data. It returns nil if there is no valid one.
//
//	| 7 MELPe octets | TC octets | 1 1 TC-15 |           TC from 15 to 77
//	| 7 MELPe octets | TC octets |    TC     |   0xff   | TC from 1 to 255
func (u *unpacker) cutAugmented(data []byte) (stored, rest []byte) {
	end := len(data) - 1
	count := int(data[end]&^trailerCode) + minShortCount
	if data[end] == longTrailer {
		end--
		if end < 0 {
			return nil, nil
		}
		count = int(data[end])
	}
	start := end - count - baseSize
	if count == 0 || start < 0 || data[start+baseSize-1]&types[Rate2400].Spare != 0 {
		return nil, nil
	}
	at := len(u.scratch)
	u.scratch = append(u.scratch, data[start:start+baseSize]...)
	u.scratch = append(u.scratch, byte(count))
	u.scratch = append(u.scratch, data[start+baseSize:end]...)
	return u.scratch[at:], data[:start]
}

// splitUnmarked serves a sender that agreed on several rates, keeps to one,
// and so leaves the rate bits zero (RFC 8130 section 3.3).
func (u *unpacker) splitUnmarked(p *store.Payload, data []byte) error {
	marked := func(f store.Frame) bool { return f.Data[len(f.Data)-1]&rateBits[f.Type].mask != 0 }
	for _, rate := range u.rates {
		mayBeUnmarked := rate == Rate1200 || !u.tsvcis
		if mayBeUnmarked && splitAs(p, data, rate) == nil && !slices.ContainsFunc(p.Frames, marked) {
			return nil
		}
	}
	return store.ErrInvalidPayload
}

// settleSize lets the RTP clock decide a payload that is a whole number of
// frames of both sizes, and has no rate bits.
func (u *unpacker) settleSize(p *store.Payload, data []byte, span int) {
	const common = 77
	if len(data)%common != 0 || span == 0 {
		return
	}
	hasRateBits := data[len(data)-1]&rateBits[Rate2400].mask != 0
	if hasRateBits || p.Frames[0].Type == Augmented {
		return
	}
	for _, rate := range u.rates {
		info := &types[rate]
		suitsClock := nearestSlots(span) == len(data)/info.Size*info.Slots
		if suitsClock && len(p.Frames[0].Data) != info.Size {
			_ = splitAs(p, data, rate) // the length suits every rate
			u.unmarked = rate == Rate1200
		}
	}
}

func nearestSlots(ticks int) int { return (ticks + slotTicks/2) / slotTicks }

// settleRate decides whether a packet's 7-octet frames are 2400 or 600 bit/s.
// The step in RTP time says so wherever it suits a rate that is possible (RFC 8817
// section 3.1). Otherwise CODB does, unless it is a framing bit or is left zero;
// then the rate stays, beginning with the first that SDP lists.
func (u *unpacker) settleRate(frames []store.Frame, span int) {
	var short, marked, augmented, noise int
	for _, f := range frames {
		switch f.Type {
		case Rate600, Rate2400:
			short++
			if f.Data[baseSize-1]&framingBit != 0 {
				marked++
			}
		case Augmented:
			augmented++
		case ComfortNoise:
			noise++
		}
	}
	if short+augmented == 0 {
		return
	}
	byBits := Rate2400
	if marked > 0 {
		byBits = Rate600
	}
	u.framing = u.framing || marked > 0 && marked < short

	rate := byBits
	slots := nearestSlots(span) - noise
	// Where CODB is in use, a gap of three slots after a frame is no change of rate.
	bitsTell := !u.framing && (marked > 0 || u.marks)
	may600 := slices.Contains(u.rates, Rate600)
	if bitsTell {
		may600 = byBits == Rate600
	}
	bitsSayNothing := !bitsTell && (u.framing || !u.tsvcis) // TSVCIS always has rate bits
	switch {
	case augmented > 0, slots == short:
		rate = Rate2400
	case slots == short*types[Rate600].Slots && may600:
		rate = Rate600
	case bitsSayNothing && u.last != Rate1200:
		rate = u.last
	case !slices.Contains(u.rates, byBits) && byBits != u.last:
		rate = Rate2400
		if slices.Contains(u.rates, Rate600) {
			rate = Rate600
		}
	}
	usesCODB := marked > 0 || u.tsvcis
	if usesCODB && short > 0 && rate != byBits {
		u.framing = true
	}
	u.marks = u.marks || marked > 0 && rate == Rate600
	u.last = rate
	for i, f := range frames {
		if f.Type == Rate600 || f.Type == Rate2400 {
			frames[i].Type = rate
		}
	}
}
