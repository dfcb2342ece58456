package melpe

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/vocfile/vocfile/internal/fmtp"
	"github.com/vocfile/vocfile/store"
)

var bitrates = [...]int{Rate600: 600, Rate1200: 1200, Rate2400: 2400}

// rateBits is the code in the last octet of each frame, RFC 8130 table 7.
var rateBits = [...]struct{ mask, code byte }{
	ComfortNoise: {0xe0, 0xa0},
	Rate600:      {0xc0, 0x40},
	Rate1200:     {0xe0, 0x80},
	Rate2400:     {0xc0, 0x00},
}

// The trailers of augmented data, RFC 8817 section 3.2.
const (
	trailerCode   = 0xc0
	longTrailer   = 0xff
	minShortCount = 15
	maxShortCount = 77
	defaultTCMax  = 35
)

// framingBit is CODB, which TSVCIS endpoints may use for framing instead of
// the rate (RFC 8817 section 3.1).
const framingBit = 0x40

// Bitrate returns 2400, 1200 or 600 for a type of speech frame, and 0 for any other.
func Bitrate(t store.FrameType) int {
	if int(t) >= len(bitrates) {
		return 0
	}
	return bitrates[t]
}

// typeByBits returns the type that the last octet of a frame names.
func typeByBits(last byte) store.FrameType {
	for t := ComfortNoise; t <= Rate2400; t++ {
		if last&rateBits[t].mask == rateBits[t].code {
			return t
		}
	}
	return Augmented
}

// variant is one encoding name of RFC 8130 or RFC 8817.
type variant struct {
	name   string
	fixed  store.FrameType // the rate that the name states, if it states one
	tsvcis bool
}

func (v variant) encoding(guess string) store.Encoding {
	return store.Encoding{
		Name: v.name, DefaultFrames: 1, Guesses: []string{guess},
		NewUnpacker: func(params string) (store.Unpacker, error) {
			rates, err := v.rates(params)
			if err != nil {
				return nil, err
			}
			if rates == nil {
				rates = []store.FrameType{Rate2400} // RFC 8130 section 4.1
			}
			return &unpacker{rates: rates, tsvcis: v.tsvcis, last: rates[0], unmarked: rates[0] == Rate1200}, nil
		},
		NewPacker: func(params string) (store.Packer, error) {
			rates, err := v.rates(params)
			if err != nil {
				return nil, err
			}
			value, stated := fmtp.Get(params, "tcmax")
			tcMax, _ := strconv.Atoi(value)
			inRange := tcMax >= 1 && tcMax <= 255
			if stated && v.tsvcis && !inRange {
				return nil, fmt.Errorf("tcmax is a number from 1 to 255, not %q", value)
			}
			return &packer{variant: v, rates: rates, stated: rates != nil, tcMax: tcMax}, nil
		},
	}
}

// rates returns the rates that the name or the parameters state, preferred first.
func (v variant) rates(params string) ([]store.FrameType, error) {
	if v.fixed != 0 {
		return []store.FrameType{v.fixed}, nil
	}
	list, ok := fmtp.Get(params, "bitrate")
	if !ok {
		return nil, nil
	}
	var rates []store.FrameType
	for word := range strings.SplitSeq(list, ",") {
		n, _ := strconv.Atoi(word)
		t := slices.Index(bitrates[:], n)
		if t <= 0 {
			return nil, fmt.Errorf("bitrate is a list of 2400, 1200 and 600, not %q", list)
		}
		if !slices.Contains(rates, store.FrameType(t)) {
			rates = append(rates, store.FrameType(t))
		}
	}
	return rates, nil
}

// widen adds the rates of another format to those of one.
func widen(format, other store.Description) store.Description {
	rates := ratesIn(format)
	stated := len(rates)
	for _, rate := range ratesIn(other) {
		if !slices.Contains(rates, rate) {
			rates = append(rates, rate)
		}
	}
	if len(rates) == stated {
		return format
	}
	return store.Description{Encoding: strings.TrimRight(format.Encoding, "01246"), Params: "bitrate=" + strings.Join(rates, ",")}
}

func ratesIn(d store.Description) []string {
	if rate, isMELP := strings.CutPrefix(d.Encoding, "MELP"); isMELP && rate != "" {
		return []string{rate}
	}
	list, _ := fmtp.Get(d.Params, "bitrate")
	return strings.Split(cmp.Or(list, "2400"), ",")
}
