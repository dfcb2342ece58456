package melpe

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/vocfile/vocfile/store"
)

type packer struct {
	variant
	rates    []store.FrameType // in order of first use, unless stated
	stated   bool
	maxCount int
	tcMax    int // as stated, or 0

	// The values of CODB that have been seen in 7-octet frames.
	sawCODBSet, sawCODBClear bool
}

func (p *packer) Survey(f store.Frame) error {
	base, params := Split(f)
	p.maxCount = max(p.maxCount, len(params))
	if p.tcMax > 0 && len(params) > p.tcMax {
		return fmt.Errorf("tcmax is %d, and this frame has %d octets of parameters", p.tcMax, len(params))
	}
	if base.Type == ComfortNoise {
		return nil
	}
	if len(base.Data) == baseSize {
		isSet := base.Data[baseSize-1]&framingBit != 0
		p.sawCODBSet = p.sawCODBSet || isSet
		p.sawCODBClear = p.sawCODBClear || !isSet
	}
	if !slices.Contains(p.rates, base.Type) {
		if p.stated {
			return fmt.Errorf("it is set to %s bit/s, and this frame is %s", p.rateList(), types[base.Type].Name)
		}
		p.rates = append(p.rates, base.Type)
	}
	return nil
}

func (p *packer) rateList() string {
	var words []string
	for _, t := range p.rates {
		words = append(words, strconv.Itoa(Bitrate(t)))
	}
	return strings.Join(words, ",")
}

func (p *packer) Params() string {
	var params []string
	if list := p.rateList(); p.fixed == 0 && list != "" && list != "2400" {
		params = append(params, "bitrate="+list)
	}
	if p.maxCount > defaultTCMax {
		params = append(params, "tcmax="+strconv.Itoa(p.maxCount))
	}
	return strings.Join(params, ";")
}

func (*packer) Joins(packet []store.Frame, next store.Frame, _ int) bool {
	last, _ := Split(packet[len(packet)-1])
	next, _ = Split(next)
	return last.Type != ComfortNoise && (next.Type == ComfortNoise || next.Type == last.Type)
}

func (p *packer) Append(dst []byte, payload store.Payload) (wire []byte, changed int) {
	for _, f := range payload.Frames {
		base, params := Split(f)
		dst = append(dst, base.Data...)
		last := &dst[len(dst)-1]
		if required := p.withRateBits(base.Type, *last); required != *last {
			*last = required
			changed++
		}
		dst = append(dst, params...)
		switch count := len(params); {
		case count >= minShortCount && count <= maxShortCount:
			dst = append(dst, trailerCode|byte(count-minShortCount))
		case count > 0:
			dst = append(dst, byte(count), longTrailer)
		}
	}
	return dst, changed
}

// withRateBits returns a frame's last octet as the encoding requires it.
func (p *packer) withRateBits(t store.FrameType, last byte) byte {
	bits := rateBits[t]
	switch {
	case !p.tsvcis && len(p.rates) <= 1:
		bits.code = 0 // RFC 8130 section 3.3
	case p.tsvcis && types[t].Size == baseSize && p.framed():
		bits.mask &^= framingBit
		bits.code = 0
	}
	return last&^bits.mask | bits.code
}

// framed reports whether CODB varies within one rate, and so is a framing bit
// that must be passed on.
func (p *packer) framed() bool {
	hasBothRates := slices.Contains(p.rates, Rate600) && slices.Contains(p.rates, Rate2400)
	return p.sawCODBSet && p.sawCODBClear && !hasBothRates
}
