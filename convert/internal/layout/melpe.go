package layout

import (
	"bufio"
	"bytes"
	"errors"

	"github.com/vocfile/vocfile/internal/text"
	"github.com/vocfile/vocfile/store"
	"github.com/vocfile/vocfile/store/melpe"
)

var melpeRates = []store.FrameType{melpe.Rate2400, melpe.Rate1200, melpe.Rate600}

// melpeEncoder writes the melpe layout, which has speech frames only. A gap
// becomes what the decoder of the latest rate conceals, or repeats the comfort
// noise before it, since a decoder ignores the gain of a single noise frame.
type melpeEncoder struct {
	bare
	file  Recording
	rates []store.FrameType // those that the file has
	rate  store.FrameType
	last  []byte // the latest speech frame
	noise []byte // the latest comfort noise, expanded, if no speech has followed
	// plainNoise makes comfort noise a gap, for want of a 2400 bit/s decoder.
	plainNoise bool
	// unfilled counts the slots before the first frame of 600 bit/s, for which there is nothing to repeat.
	unfilled int64
}

func newMELPeEncoder(f Recording) Encoder {
	e := &melpeEncoder{file: f, rate: melpe.Rate2400}
	for _, t := range melpeRates {
		if f.Counts[t] > 0 {
			e.rates = append(e.rates, t)
		}
	}
	if len(e.rates) > 0 {
		e.rate = e.rates[0]
	}
	e.plainNoise = e.rate != melpe.Rate2400
	return e
}

func (e *melpeEncoder) Header(sized bool) ([]byte, error) {
	if sized && len(e.rates) > 1 {
		return nil, errors.New("the recording switches rate, and bare MELPe frames cannot say where")
	}
	return nil, nil
}

// ForDecoders lets comfort noise among slower speech go to a 2400 bit/s decoder,
// if there is one.
func (e *melpeEncoder) ForDecoders(available func(rate int) bool) (notes []string) {
	if e.plainNoise && available(melpe.Bitrate(melpe.Rate2400)) {
		e.plainNoise = false
	}
	if !e.plainNoise {
		return nil
	}
	return text.Note(nil, e.file.Counts[melpe.ComfortNoise], "comfort noise frame", "played as silence: that needs a 2400 bit/s decoder too")
}

func (e *melpeEncoder) plays(f store.Frame) bool {
	return f.Type != melpe.ComfortNoise || !e.plainNoise
}

func (e *melpeEncoder) Encode(f store.Frame) Unit {
	switch {
	case melpe.Bitrate(f.Type) != 0:
		e.rate = f.Type
		e.noise = nil
		e.last = append(e.last[:0], f.Data...)
	case f.Type == melpe.ComfortNoise && !e.plainNoise:
		f = melpe.ExpandNoise(f)
		e.rate = f.Type
		e.noise = f.Data
	case f.Type == store.Silence && e.noise != nil:
		f = store.Frame{Type: e.rate, Data: e.noise}
	default:
		var ok bool
		if f, ok = melpe.ErasureFrame(e.rate); !ok {
			f = store.Frame{Type: e.rate, Data: e.last} // a frame of zeros would be loud
		}
	}
	if len(f.Data) == 0 {
		e.unfilled++
		return Unit{}
	}
	return Unit{Data: f.Data, Slots: melpe.Codec.Slots(f.Type), Rate: melpe.Bitrate(f.Type)}
}

func (e *melpeEncoder) notes() (notes []string) {
	noise := e.file.Counts[melpe.ComfortNoise]
	silence := e.file.Counts[store.Silence]
	withoutSpeech := noise + silence + e.file.Counts[store.Erasure]
	switch e.rate {
	case melpe.Rate2400:
		notes = text.Note(notes, noise, "comfort noise frame", "expanded to 2400 bit/s")
		return text.Note(notes, silence, "silent slot", "written as erasure frames, or as the comfort noise before")
	case melpe.Rate1200:
		return text.Note(notes, withoutSpeech, "slot", "without speech written as erasure frames, each gap rounded up to 67.5 ms")
	}
	notes = text.Note(notes, e.unfilled, "slot", "before the first frame left out")
	return text.Note(notes, withoutSpeech-e.unfilled, "slot", "without speech filled with the frame before, each gap rounded up to 90 ms: 600 bit/s has no erasure frame")
}

// readMELPe reads frames of the unpacker's first rate. An erasure frame, which
// no encoder produces, becomes erasures.
func readMELPe(src *bufio.Reader, c *store.Codec, u store.Unpacker) (store.FrameReader, *store.Codec, error) {
	var p store.Payload
	const commonSize = 77 // a whole number of frames at every rate
	if err := u.Unpack(&p, make([]byte, commonSize), 0); err != nil {
		return nil, nil, err
	}
	rate := p.Frames[0].Type
	erasure, _ := melpe.ErasureFrame(rate)
	size := c.Types[rate].Size
	form := melpe7
	var notes []string
	if rate == melpe.Rate1200 {
		form = melpe11
		if isPadded(peek(src)) {
			form = melpe12
			notes = []string{"each frame has a twelfth octet of zeros, which is padding and is not stored"}
		}
	}
	if err := checkBare(src, "MELPe frames of "+c.Types[rate].Name, form); err != nil {
		return nil, nil, err
	}
	r := records{src: src, buf: make([]byte, form.size)}
	erasures := 0 // that are still to come for the last frame
	return readerWithNotes{func() []string { return notes }, func() (store.Frame, error) {
		if erasures == 0 {
			if err := r.next(); err != nil {
				return store.Frame{}, err
			}
			if len(r.buf) > size && r.buf[size] != 0 {
				return store.Frame{}, r.fault("%w: its twelfth octet is no padding", store.ErrInvalidFrame)
			}
			if !bytes.Equal(r.buf[:size], erasure.Data) {
				return store.Frame{Type: rate, Data: r.buf[:size]}, nil
			}
			erasures = c.Slots(rate)
		}
		erasures--
		return store.Frame{Type: store.Erasure}, nil
	}}, c, nil
}

// isPadded reports whether frames of 1200 bit/s have 12 octets each.
func isPadded(head []byte) bool {
	bad12, all := melpe12.misfits(head)
	bad11, _ := melpe11.misfits(head)
	if bad12 > 0 || all == 0 {
		return false
	}
	onlyTwelveDivides := len(head)%12 == 0 && len(head)%11 != 0
	return bad11 > 0 || onlyTwelveDivides
}

func melpeBitrates() (rates []int) {
	for _, t := range melpeRates {
		rates = append(rates, melpe.Bitrate(t))
	}
	return rates
}
